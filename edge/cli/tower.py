"""The commands for deciding on a limit, and for fatigue."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from edge.cli.options import Json, Kind, ModelFile, StationFile, StoreFolder, working
from edge.cli.output import LABEL, Column, say, show
from edge.disk import check_output
from edge.errors import InputError

log = logging.getLogger(__name__)

MAX_EVENTS = 100_000
DECISION = (
    "advice",
    "prior",
    "limit",
    "limit_before",
    "false_indication",
    "indication",
    "risk",
    "risk_never",
    "risk_always",
)


def decide(
    model: ModelFile,
    stores: Annotated[list[Path], Argument(metavar="STORE", help="Stores with events labelled as damage.")],
    prior: Annotated[float, Option(metavar="P", help="The probability that the damage is there at one event.")],
    losses: Annotated[
        str, Option(metavar="A,B,C,D", help="The cost of a quiet event, a false alarm, missed and found damage.")
    ] = "0,0.001,1,0.01",
    size: Annotated[float | None, Option(metavar="X", help="The size that matters. Default: all together.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="MODEL", help="Write it with that limit.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML page with the curves.")] = None,
    kind: Kind = None,
    as_json: Json = False,
) -> None:
    """Find the limit of least expected cost, with its false indications and what it detects."""
    from edge.deciding import decide

    try:
        quiet, falsely, missed, found = map(float, losses.split(","))
    except ValueError:
        raise InputError(f"--losses {losses}: give four numbers, such as 0,0.001,1,0.01") from None
    if report:
        check_output(report, ".html", b"html>")
    with working() as reading:
        made = decide(
            model,
            stores,
            reading,
            prior=prior,
            losses=(quiet, falsely, missed, found),
            size=size,
            output=output,
            kind=kind,
        )
        show([made.line()], [Column(key) for key in DECISION], as_json)
        if not as_json:
            say()
            show(made.curve(), [LABEL, *map(Column, ("events", "indication", "detection"))], False)
        if made.advice != "monitor":
            log.warning("at this prior and these losses no limit pays%s", ", so no model is written" * bool(output))
        elif made.decision.false_indication * (len(made.healthy) + 1) < 1:
            log.warning("%d healthy events cannot vouch for so low a rate of false indications", len(made.healthy))
        if report:
            from edge.report.decision import write_page

            write_page(report, made)


def simulate(
    station: StationFile,
    store: Annotated[Path, Option(metavar="DIR", help="A new store, or one of simulated events.")],
    events: Annotated[int, Option(metavar="N", min=1, max=MAX_EVENTS, help="For each size.")] = 50,
    sizes: Annotated[str, Option(metavar="A,B", help="Debonds in cm, or a tower's cracks in m. 0 is healthy.")] = "0",
    kind: Kind = None,
    as_json: Json = False,
) -> None:
    """Fill a store with labelled events of the station's simulated structure, at once and without mocks."""
    from edge.simulating import simulate

    try:
        numbers = [float(each) for each in sizes.split(",")]
    except ValueError:
        raise InputError(f"--sizes {sizes}: give numbers, such as 0,1,2") from None
    with working() as reading:
        lines = []
        for size in numbers:
            *_, last = reading.track(simulate(station, store, events, size, kind), f"Size {size:g}", events)
            lines.append({"label": last.label.name, "label_size": last.label.size, "events": events})
        show(lines, [LABEL, Column("events")], as_json)


def fatigue(store: StoreFolder, as_json: Json = False) -> None:
    """Show the station's rainflow counts: damage-equivalent load and Miner's sum, a line a channel."""
    from edge.fatigue import fatigue_counts

    tallies = fatigue_counts(store)
    spectra = (
        dict(zip(("ranges_mpa", "counts"), (part.tolist() for part in each.spectrum()), strict=True))
        for each in tallies
    )
    show(
        [each.line() | own for each, own in zip(tallies, spectra, strict=True)],
        list(map(Column, tallies[0].line())),
        as_json,
    )
