"""The commands that fill a store, list it and label it."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from edge.cli.options import Inputs, Json, LabelName, Size, StoreFolder, event_range, reads_recordings_or_rows
from edge.cli.output import EVENT_COLUMNS, print_results
from edge.core.errors import InputError

if TYPE_CHECKING:
    from edge.analysis.inputs import Reading

log = logging.getLogger(__name__)


@reads_recordings_or_rows
def import_(
    reading: "Reading",
    inputs: Inputs,
    store: Annotated[Path, Option(metavar="DIR", help="The store; it is made if need be.")],
    label: LabelName = None,
    size: Size = None,
    as_json: Json = False,
) -> None:
    """Add recordings to a store.

    A recording is one event unless --trigger, --length or --rows cuts it up. An event that the store has already is
    not added again.
    """
    from edge.analysis.inputs import import_recordings
    from edge.core.entry import Label

    entries = import_recordings(inputs, store, reading, Label(label, size))
    if count := print_results((entry.line() for entry in entries), EVENT_COLUMNS, as_json):
        log.info("added %d to %s", count, store)


def events(store: StoreFolder, as_json: Json = False) -> None:
    """List a store's events, each with its latest verdict."""
    from edge.store import Store

    with Store(store) as opened:
        if not print_results((entry.line() for entry in opened.entries(rejected=True)), EVENT_COLUMNS, as_json):
            log.info("%s has no events yet", store)


def label(
    store: StoreFolder,
    name: Annotated[str, Argument(metavar="LABEL", help='The true state, such as healthy; "" removes the label.')],
    numbers: Annotated[list[str] | None, Argument(metavar="EVENTS", help="Ids and ranges: 1-36,40")] = None,
    source: Annotated[str | None, Option(metavar="TEXT", help="The events whose source contains this.")] = None,
    everything: Annotated[bool, Option("--all", help="Every event.")] = False,
    size: Size = None,
    as_json: Json = False,
) -> None:
    """Give events a label, and a size, in place of those they have."""
    from edge.core.entry import Label
    from edge.store import Store

    new = Label(name, size)
    ranges = event_ranges(numbers or [])
    if not (ranges or source or everything) or (everything and (ranges or source)):
        raise InputError("say which events: ids such as 1-36,40, or --source TEXT, or --all alone")
    with Store(store) as opened:
        sources = {entry.event: entry.source for entry in opened.entries(rejected=True) if entry.event}
        if missing := [end for each in ranges for end in (each[0], each[-1]) if end not in sources]:
            raise InputError(f"{store}: has no event {missing[0]}; `bladewatch events` lists them")
        chosen = {
            event
            for event, origin in sources.items()
            if (source or "") in origin and (not ranges or any(event in each for each in ranges))
        }
        if not chosen:
            raise InputError(f"{store}: no event matches; `bladewatch events` lists them")
        opened.relabel(chosen, new)
        print_results(
            (entry.line() for entry in opened.entries(rejected=True) if entry.event in chosen), EVENT_COLUMNS, as_json
        )


def event_ranges(words: list[str]) -> list[range]:
    """Ids and ranges, parted by commas or spaces."""
    ranges = []
    for word in ",".join(words).replace(",", " ").split():
        span = event_range(word)
        if span is None:
            raise InputError(f"{word}: is not an event id or a range such as 1-36; the order is STORE LABEL EVENTS")
        ranges.append(span)
    return ranges
