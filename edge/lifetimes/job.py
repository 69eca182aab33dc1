"""From a lifetime file to its result and its report."""

import logging
from pathlib import Path

from edge.disk import check_output, write_whole
from edge.lifetimes.assumptions import warnings
from edge.lifetimes.loader import load_case
from edge.lifetimes.result import Lifetime
from edge.report.lifetime import page
from models.lifetime.worth import assess
from models.progress import Track, untracked

log = logging.getLogger(__name__)


def lifetime(path: Path | str, output: Path | str | None = None, *, track: Track = untracked) -> Lifetime:
    """Work out a weld's fatigue reliability and the value of monitoring it, and write the report to `output`."""
    if output is not None:
        check_output(Path(output), ".html", b"html>")
    case = load_case(path)
    result = Lifetime(case, assess(case.problem, case.wall.tried, case.runs_per_year, track))
    for warning in warnings(case, result.worth):
        log.warning("%s", warning)
    if output is not None:
        write_whole(Path(output), page(result))
    return result
