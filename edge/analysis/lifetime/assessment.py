"""From a lifetime file to its result."""

import logging
from pathlib import Path

from edge.analysis.lifetime.assumptions import warnings
from edge.analysis.lifetime.loader import load_inputs
from edge.analysis.lifetime.result import Lifetime
from models.lifetime import assess
from models.progress import Track, untracked

log = logging.getLogger(__name__)


def assess_lifetime(path: Path | str, *, track: Track = untracked) -> Lifetime:
    """Work out a weld's fatigue reliability and the value of monitoring it."""
    case = load_inputs(path)
    result = Lifetime(case, assess(case.problem, case.wall.tried, case.runs_per_year, track))
    for warning in warnings(case, result.worth):
        log.warning("%s", warning)
    return result
