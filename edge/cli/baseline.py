"""The commands for the steps in a baseline's life."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from edge.cli.events import event_ranges
from edge.cli.options import Json, Kind, StationFile, reading_with_progress
from edge.cli.output import Column, print_results, time_column
from edge.core.errors import InputError

if TYPE_CHECKING:
    from edge.store.baseline_changes import BaselineChange

log = logging.getLogger(__name__)

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Begin a baseline anew, learn a sensor again, or add weather. Each works beside a running station.",
)

Remark = Annotated[str, Option(metavar="TEXT", help="What was done, for the record.", show_default=False)]
Count = Annotated[int | None, Option(metavar="N", help="Learn from this many. Default: `learn`, or as before.")]

COLUMNS = [
    time_column("time"),
    Column("trigger"),
    Column("from event", value=lambda line: line["first_event"]),
    Column("change", value=lambda line: line["summary"]),
    Column("model"),
    Column("remark"),
]


def _print(changes: Sequence["BaselineChange"], as_json: bool) -> int:
    return print_results((each.line() for each in changes), COLUMNS, as_json)


@app.command()
def new(
    station: StationFile, remark: Remark = "", kind: Kind = None, events: Count = None, as_json: Json = False
) -> None:
    """After a repair: retire the model, and take the next events as healthy."""
    from edge.live.baseline.steps import new_baseline

    _print(new_baseline(station, remark, kind=kind, events=events), as_json)
    log.info("The station takes its next events as healthy, and judges nothing until it has learnt from them.")


@app.command()
def sensor(
    station: StationFile,
    name: Annotated[str, Argument(metavar="SENSOR", help="The sensor that was replaced or refitted.")],
    remark: Remark = "",
    out: Annotated[bool, Option("--out", help="Only do without it, until this is run again.")] = False,
    events: Count = None,
    as_json: Json = False,
) -> None:
    """Learn one sensor anew, while the others go on watching."""
    from edge.live.baseline.steps import relearn_sensor

    _print(relearn_sensor(station, name, remark, out=out, events=events), as_json)
    then = "until this is run without --out" if out else "and learns it from the events that the others find healthy"
    log.info("The station judges without %s, %s.", name, then)


@app.command()
def extend(
    station: StationFile,
    numbers: Annotated[list[str], Argument(metavar="EVENTS", help="Ids and ranges: 510-560,575")],
    remark: Remark = "",
    kind: Kind = None,
    as_json: Json = False,
) -> None:
    """These events were weather: add them to the baseline, and train its model again."""
    from edge.live.baseline.steps import MAX_EVENTS, extend_baseline

    ranges = event_ranges(numbers)
    if sum(map(len, ranges)) > MAX_EVENTS:
        raise InputError(f"give at most {MAX_EVENTS} events to add to the baseline")
    with reading_with_progress() as reading:
        events = {event for each in ranges for event in each}
        _print(extend_baseline(station, events, remark, reading, kind=kind), as_json)


@app.command("list")
def list_(
    place: Annotated[Path, Argument(metavar="STATION", help="The station file, or a store.")], as_json: Json = False
) -> None:
    """Show every change of baseline on record."""
    from edge.live.baseline.steps import baseline_changes

    if not _print(baseline_changes(place), as_json):
        log.info("%s has no change of baseline on record", place)
