"""The guided hammer campaign."""

import logging
import sys
import threading
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from edge.cli.options import Json, StationFile
from edge.cli.output import LABEL, POINT, Column, Printer, print_results
from edge.cli.terminal import FAILED, one_numeric_thread, stop_on_signal

if TYPE_CHECKING:
    from edge.cli.sound import Sounds
    from edge.station import Station

log = logging.getLogger(__name__)

COLUMNS = (Column("event"), LABEL, POINT, Column("verdict", value=lambda line: line["rejected"] or "good"))
TRIAL_COLUMNS = [
    Column("key"),
    *(Column(key, value=lambda line, key=key: _typed(line[key])) for key in ("now", "suggested")),  # type: ignore[misc]
    Column("why"),
]


def _typed(value: object) -> object:
    return f"[{', '.join(f'{each:g}' for each in value)}]" if isinstance(value, list | tuple) else value


def hammer(
    station: StationFile,
    trial: Annotated[
        int | None, Option(metavar="N", min=1, max=100, help="Only suggest settings, from N hits.")
    ] = None,
    redo: Annotated[list[str] | None, Option(metavar="POINT", help="Take it again; may be repeated.")] = None,
    no_prompt: Annotated[bool, Option("--no-prompt", help="Wait for no key. The default outside a terminal.")] = False,
    silent: Annotated[bool, Option("--silent", help="Make no sound.")] = False,
    as_json: Json = False,
) -> None:
    """Guide an impact test through the station's [campaign], judging each hit. It goes on from where it stopped."""
    one_numeric_thread()
    from edge.cli.sound import Sounds
    from edge.lab.campaign.session import run_campaign
    from edge.station import load_station

    loaded = load_station(station)
    watched = sys.stderr.isatty()
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signal())
        sounds = stack.enter_context(Sounds()) if watched and not silent else None
        if trial:
            _trial(station=loaded, count=trial, stop=stop, sounds=sounds, as_json=as_json)
            return
        keys = None
        view = None
        printer = Printer(COLUMNS, as_json)
        status = None
        if watched and sys.stdin.isatty() and not no_prompt:
            from edge.cli.hammer_view import CampaignView, keyboard

            keys = stack.enter_context(keyboard())
            view = CampaignView()
            stack.enter_context(view.live)
        for status in stack.enter_context(closing(run_campaign(loaded, keys, stop, redo or ()))):
            if status.entry:
                printer.print(status.entry.line())
            if view:
                view.show(status)
            elif status.remark or (status.step and not status.entry and not status.order.startswith("Move")):
                log.info("%s", status.remark or f"{status.step and status.step.label}: {status.order}")
            if sounds and status.cue:
                sounds.play(status.cue)
    if status and status.step:
        log.info("stopped at step %d of %d; the same command goes on from there", status.number, status.steps)
    elif status:
        log.info("%s. See `bladewatch modes %s` and `bladewatch report %s`", status.order, loaded.store, loaded.store)


def _trial(station: "Station", count: int, stop: threading.Event, sounds: "Sounds | None", as_json: bool) -> None:
    from edge.lab.campaign.trial import complaints, suggestions, trial_hits

    records = []
    for record in trial_hits(station, count, stop):
        wrong = complaints(record) if record else []
        records += [record] if record else []
        said = f"hit {len(records)} of {count}: {'; '.join(wrong) or 'good'}"
        log.info("%s", said if record else f"armed: strike {count} times, as you will in the test")
        if sounds:
            sounds.play("bad" if wrong else "good" if record else "next")
    if not print_results(suggestions(station, records), TRIAL_COLUMNS, as_json):
        log.error("there was no whole hit to go by; try again")
        raise typer.Exit(FAILED)
