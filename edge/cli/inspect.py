"""The command that shows what was understood of a file."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from edge.cli.options import Json, reads_recordings
from edge.cli.output import Column, print_results

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading

log = logging.getLogger(__name__)


def _number(key: str, digits: int) -> Column:
    return Column(key, value=lambda line: None if line[key] is None else f"{line[key]:.{digits}g}")


COLUMNS = (Column("name"), Column("unit"), _number("rate", 8), Column("samples"), _number("min", 7), _number("max", 7))


@reads_recordings
def inspect(
    reading: "Reading",
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    as_json: Json = False,
) -> None:
    """Show what is understood of a recording: each channel's name, unit, rate, samples and range.

    With --trigger or --length it also counts the events. Nothing is stored.
    """
    from edge.analysis import inspection

    found = inspection.inspect(file, reading)
    print_results([found] if as_json else found["channels"], COLUMNS, as_json)
    for warning in () if as_json else found["warnings"]:
        log.warning("%s", warning)
