"""The command that writes files for other programs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from edge.cli.events import event_ranges
from edge.cli.modal import Band, OnlyLabel, Roving, WindowEnd, span
from edge.cli.options import Inputs, Json, Kind, reads_recordings
from edge.cli.output import Column, print_results
from edge.core.errors import InputError

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading


def _count(key: str) -> Column:
    return Column(key, value=lambda line: line[key] or None)


COLUMNS = (
    Column("file"),
    Column("format"),
    *map(_count, ("events", "frfs", "modes", "scores")),
    Column("nodes", value=lambda line: line["nodes"] and len(line["nodes"])),
)


@dataclass(frozen=True)
class _Ids:
    ranges: list[range]

    def __contains__(self, event: object) -> bool:
        return any(event in each for each in self.ranges)


def _ids(text: str) -> _Ids:
    try:
        if ranges := event_ranges([text]):
            return _Ids(ranges)
    except InputError:
        pass
    raise InputError(f"--events {text}: give ids and ranges, such as 1-36,40")


@reads_recordings
def export(
    reading: "Reading",
    inputs: Inputs,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Ends in .uff, .csv, .mat or .tdms.")],
    what: Annotated[str | None, Option(metavar="A,B", help="events, frfs, modes or scores, or several.")] = None,
    form_of_file: Annotated[
        str | None, Option("--format", metavar="F", help="uff, csv, mat or tdms. Default: by the suffix.")
    ] = None,
    events: Annotated[str | None, Option(metavar="IDS", help="Only these events: 1-36,40")] = None,
    label: OnlyLabel = None,
    kind: Kind = None,
    raw: Annotated[bool, Option("--raw", help="Events as they were read, before calibration.")] = False,
    all_hits: Annotated[bool, Option("--all-hits", help="Keep double hits and overloads too.")] = False,
    estimator: Annotated[str | None, Option(metavar="E", help="Of FRFs: h1, h2 or hv.")] = None,
    form: Annotated[str | None, Option(metavar="F", help="Of FRFs: receptance, mobility or accelerance.")] = None,
    reference: Annotated[str | None, Option(metavar="NAME", help="Transmissibility from this channel.")] = None,
    method: Annotated[str | None, Option(metavar="M", help="Of modes: plscf or ssi.")] = None,
    rpm: Annotated[str | None, Option(metavar="X", help="Of modes: the rotor's speed, or LOW:HIGH.")] = None,
    window: Annotated[str | None, Option(metavar="W", help="auto, none, force, exponential or hann.")] = None,
    window_end: WindowEnd = None,
    band: Band = None,
    roving: Roving = False,
    as_json: Json = False,
) -> None:
    """Write events, FRFs, modes or scores as UFF, CSV, MAT or TDMS.

    Without --what it writes the events, but a hammer campaign as UFF gives its geometry, FRFs, coherence and modes.
    It replaces an earlier export, and no other file.
    """
    from edge.analysis.export.exporter import export

    line = export(
        inputs,
        output,
        reading,
        what=what,
        format=form_of_file,
        events=None if events is None else _ids(events),
        label=label,
        kind=kind,
        raw=raw,
        all_hits=all_hits,
        estimator=estimator,
        form=form,
        reference=reference,
        method=method,
        rpm=span("--rpm", rpm, True),
        window=window,
        window_end=window_end,
        band_hz=span("--band", band),
        roving=roving,
    )
    print_results([line], COLUMNS, as_json)
