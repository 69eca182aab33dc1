"""The command that holds two records of one load history against each other."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edge.cli.options import Json, comma_list, reads_recordings
from edge.cli.output import Column, print_results
from edge.core.errors import InputError

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading


@reads_recordings
def compare(
    reading: "Reading",
    reference: Annotated[Path, Argument(metavar="REFERENCE", help="A recording or store of the healthy blade.")],
    test: Annotated[Path, Argument(metavar="TEST", help="One under the same load history.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="The embedding plot, as HTML.")
    ] = None,
    events: Annotated[str | None, Option(metavar="A,B", help="The event of each, where they have several.")] = None,
    skip: Annotated[str, Option(metavar="A,B", help="Sensors or channels to do without.", show_default=False)] = "",
    as_json: Json = False,
) -> None:
    """Give each gauge's diffusion distance between two records.

    Both must have the same load history, as on a test rig. The largest distance is nearest to the damage.
    """
    from edge.report.comparison import compare

    numbers = re.fullmatch(r"\s*(\d{1,18})\s*,\s*(\d{1,18})\s*", events or "")
    if events is not None and numbers is None:
        raise InputError(f"--events {events}: give the reference's number and the test's, such as 1,2")
    chosen = (int(numbers[1]), int(numbers[2])) if numbers else None
    skipped = comma_list(skip)
    found = compare(reference, test, output, reading, events=chosen, skip=skipped)
    rows = [
        {"gauge": name, "D_p": distance, "remark": "largest" if name == found.location else None}
        for name, distance in found.distances.items()
    ]
    rows.append({"gauge": "all, fused", "D_p": found.fused})
    print_results([found.line()] if as_json else rows, [Column(key) for key in rows[0]], as_json)
