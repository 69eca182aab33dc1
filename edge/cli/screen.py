"""The command that screens a strain network without a baseline."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from edge.cli.options import Inputs, Json, Kind, reads_recordings
from edge.cli.output import EVENT_COLUMNS, Column, Line, print_results

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading

log = logging.getLogger(__name__)


def _distances(line: Line) -> str:
    known = (each for each in line["sections"] if each["distance"] is not None)
    return "  ".join(f"{each['section']}{'*' * each['root']} {each['distance']:<6.3g}" for each in known)


COLUMNS = (
    *EVENT_COLUMNS[:3],
    Column("screening"),
    Column("suspects", value=lambda line: ", ".join(line["suspects"])),
    Column("distances, ue^2 (* root: not compared)", value=_distances),
    Column("remark", value=lambda line: line["reason"]),
)


@reads_recordings
def screen(
    reading: "Reading",
    inputs: Inputs,
    station: Annotated[Path | None, Option(metavar="FILE", help="Take sensors' places and sections from it.")] = None,
    kind: Kind = None,
    as_json: Json = False,
) -> None:
    """Look for a section that differs from the others, with no baseline.

    This is only a screening, and gives no verdict. --json adds each section's 14 features.
    """
    from edge.analysis.screening import screen

    lines = (each.line() for each in screen(inputs, reading, station=station, kind=kind))
    if print_results(lines, COLUMNS, as_json):
        log.warning(
            "this is only a screening: it misses much damage, and a suspect may be sound. For verdicts, record the "
            "healthy structure and use `bladewatch train`"
        )
