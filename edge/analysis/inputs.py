"""An INPUT is a store, a recording, or a folder of recordings. This turns any mix of them into events."""

import logging
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from daq import ReadOptions, Recording, RecordingError, SettingsError, TriggerSettings, Window, open_recording, replay
from daq.acquisition import trigger_row
from daq.files import EVENT_FILE, extremes, find_recordings, is_row, read_rows
from edge.analysis.table_rows import has_channels, is_one_sample, rows_of
from edge.analysis.windows import ADD_ROWS, takes_rows
from edge.core.capture import Capture
from edge.core.entry import NO_LABEL, Entry, Label
from edge.core.errors import InputError, StorageError
from edge.store import event_file
from edge.store.store import Store, is_store
from models import Layout
from models.progress import Track, untracked

log = logging.getLogger(__name__)

Paths = Sequence[Path | str] | Path | str

ROWS_A_COMMIT = 100
NAMED_REPEATS = 10
ROWS_ARE_NOT_CUT = "--rows makes an event of each row; leave out --trigger, --length and --pre, or leave out --rows"


def _raise(error: Exception) -> None:
    raise error


@dataclass(frozen=True)
class Reading:
    """How to read recordings, and how to go about it.

    A recording is one event unless `trigger` cuts it up. `on_error` gets each file or event that cannot be used, and
    the work goes on if it returns. `track(steps, description, total)` wraps long loops, for a progress bar.
    `events` keeps to those ids. With `rows`, each row of a table is an event, also where a store holds the table.
    """

    options: ReadOptions = field(default_factory=ReadOptions)
    trigger: Window | None = None
    on_error: Callable[[Exception], None] = _raise
    track: Track = untracked
    events: Container[int | None] | None = None
    rows: bool = False

    def __post_init__(self) -> None:
        if self.rows and self.trigger is not None:
            raise InputError(ROWS_ARE_NOT_CUT)
        if self.rows and self.options.force:
            raise InputError("--rows makes an event of each row, and a row holds no blow; leave out --force or --rows")


DEFAULT_READING = Reading()


@dataclass(frozen=True)
class InputEvent:
    """An event from some input, and the open store that it is in, if any. A part of a stored event is in none."""

    entry: Entry
    capture: Capture
    store: Store | None = None

    def __str__(self) -> str:
        if self.store is not None:
            row = f" ({self.entry.source})" if is_row(self.capture.raw) else ""
            return f"{self.store.path}, event {self.entry.event}{row}"
        return f"{self.entry.source} at {self.entry.elapsed:.3f} s" if self.entry.trigger else self.entry.source


def advising_rows(reading: Reading, layout: Layout) -> Reading:
    """For a model of rows, a table that cannot be read for want of a rate needs --rows, and not --rate."""
    if reading.rows or not takes_rows(layout):
        return reading

    def on_error(error: Exception) -> None:
        if isinstance(error, RecordingError) and re.search(r"--rate HZ|fewer than two samples", str(error)):
            error = RecordingError(f"{str(error).partition('; ')[0]}; {ADD_ROWS}")
        reading.on_error(error)

    return replace(reading, on_error=on_error)


def is_chosen(entry: Entry, kind: str | None, label: Label | str | None) -> bool:
    """Whether an event passes `--kind` and `--label`. None lets every event pass."""
    return kind in (None, entry.trigger) and entry.label.is_among(label)


def as_names(given: Iterable[str] | str) -> list[str]:
    """One name is not its letters."""
    return [given] if isinstance(given, str) else list(given)


def expand_inputs(inputs: Paths) -> list[Path]:
    """The stores and recordings that these inputs stand for, each once."""
    found: dict[Path, Path] = {}
    for path in map(Path, [inputs] if isinstance(inputs, str | Path) else inputs):
        # A Windows shell leaves wildcards to the program.
        matches = [path] if path.exists() else sorted(path.parent.glob(path.name) if path.name else [])
        if not matches:
            raise InputError(f"{path}: there is no such file or folder")
        for match in matches:
            within = find_recordings(match) if match.is_dir() and not is_store(match) else [match]
            # A store that lies among recordings is not one of them.
            within = [each for each in within if each == match or not any(map(is_store, each.parents[:2]))]
            if not within:
                raise InputError(f"{match}: is not a store, and holds no recordings")
            found.update({each.resolve(): each for each in within})
    return list(found.values())


def read_inputs(
    inputs: Paths,
    reading: Reading,
    doing: str,
    wanted: Callable[[Entry], bool] = lambda _: True,
    *,
    rejected: bool = False,
) -> Iterator[InputEvent]:
    """The wanted events, in order. Those from recordings are numbered from 1. `doing` titles the progress bar."""
    paths = expand_inputs(inputs)
    numbers = count(1)

    def chosen(entry: Entry) -> bool:
        return (reading.events is None or entry.event in reading.events) and wanted(entry)

    for path in reading.track(paths, doing, len(paths)) if len(paths) > 1 else paths:
        try:
            if is_store(path):
                stored = _stored(path=path, reading=reading, doing=doing, wanted=chosen, rejected=rejected)
                yield from _stored_rows(stored, reading) if reading.rows else stored
            else:
                captures = _recorded_rows(path, reading) if reading.rows else _recorded(path, reading)
                items = (InputEvent(Entry.of(each.raw, next(numbers)), each) for each in captures)
                yield from (item for item in items if chosen(item.entry))
        except (RecordingError, StorageError) as error:
            reading.on_error(error)
        except SettingsError as error:
            reading.on_error(RecordingError(f"{path}: {error}"))


def _stored(
    path: Path, reading: Reading, doing: str, wanted: Callable[[Entry], bool], rejected: bool
) -> Iterator[InputEvent]:
    with Store(path) as store:
        for entry in filter(wanted, reading.track(store.entries(rejected=rejected), doing, len(store))):
            assert entry.event is not None
            if entry.dropped:
                continue
            try:
                capture = store.load(entry.event)
            except StorageError as error:
                if not store.entry(entry.event).dropped:  # A running station may have dropped it meanwhile.
                    reading.on_error(error)
            else:
                yield InputEvent(entry, capture, store)


def _stored_rows(items: Iterator[InputEvent], reading: Reading) -> Iterator[InputEvent]:
    """Rows as they are, and tables row by row. A table's rows have its id and its label."""
    channels = reading.options.channels
    warned = False
    for item in items:
        if is_one_sample(item.capture.raw):
            if channels and not warned and not has_channels(item.capture.raw, channels):
                warned = True
                log.warning("%s: --channels is ignored: stored rows keep their columns; `train --skip` drops one", item)
            yield item
            continue
        try:
            rows = rows_of(item.capture, channels)
        except RecordingError as error:
            reading.on_error(RecordingError(f"{item}: {error}"))
            continue
        for row in rows:
            entry = Entry.of(row.raw, item.entry.event, item.entry.label)
            yield InputEvent(replace(entry, rejected=item.entry.rejected), row)


def _recorded_rows(path: Path, reading: Reading) -> Iterator[Capture]:
    rows, warnings = read_rows(path, reading.options)
    _warn(path, warnings)
    return map(Capture, rows)


def _warn(path: Path, warnings: Sequence[str]) -> None:
    for warning in warnings:
        log.warning("%s", warning if warning.startswith(str(path)) else f"{path}: {warning}")


def _recorded(path: Path, reading: Reading) -> Iterator[Capture]:
    with open_recording(path, reading.options) as recording:
        if recording.format == EVENT_FILE and reading.trigger is None and reading.options == ReadOptions():
            yield _event_file(path)
            return
        _warn(path, recording.warnings)
        event = None
        for event in replay(recording, reading.trigger):
            yield Capture(event)
        if event is None and isinstance(reading.trigger, TriggerSettings):
            raise RecordingError(f"{path}: {no_event_message(recording, reading.trigger)}")


def _event_file(path: Path) -> Capture:
    """An event that was copied out of a store, with its trigger and its calibration."""
    try:
        return event_file.decode(path.read_bytes())
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise RecordingError(f"{path}: is a damaged event file; restore it from a backup") from error


def no_event_message(recording: Recording, trigger: TriggerSettings) -> str:
    """What to tell of a recording in which a trigger found no event."""
    segment, row = trigger_row(recording, trigger)
    low, high = (each[row] for each in extremes(segment))
    seen = f"runs from {low:.3g} to {high:.3g}" if low <= high else "holds no numbers"
    return (
        f"the trigger found no event: {trigger.channel} {seen}, and the level is {trigger.level:g} from rest; lower it"
    )


def import_recordings(
    inputs: Paths, store: Path | str, reading: Reading = DEFAULT_READING, label: Label | str | None = None
) -> Iterator[Entry]:
    """Add events to a store, yielding each once it is on disk. One that is there already is not added again."""
    label = Label.of(label)
    paths = expand_inputs(inputs)
    target = None
    repeats = 0
    relabelled: list[tuple[str, int | None]] = []
    try:
        for batch in _batches(read_inputs(paths, reading, "Importing", rejected=True)):
            # Opened only now, so that a call that reads nothing leaves nothing behind.
            target = Store(store, create=True) if target is None else target
            added = []
            with target.one_commit():
                for item in batch:
                    if (twin := target.find(item.capture.raw)) is None:
                        own = item.entry.label if label == NO_LABEL else label
                        added.append(target.add(item.capture, own, hit=item.entry.hit, rejected=item.entry.rejected))
                        continue
                    repeats += 1
                    if label not in (NO_LABEL, twin.label):
                        relabelled.append((str(item), twin.event))
            yield from added
    finally:
        if target is not None:
            target.close()
    for name, event in relabelled[:NAMED_REPEATS]:
        log.warning("%s: is event %s already and keeps its label; see `bladewatch label`", name, event)
    if len(relabelled) > NAMED_REPEATS:
        log.warning("%d more events keep the labels that they have", len(relabelled) - NAMED_REPEATS)
    if repeats:
        log.warning("%d events were in %s already and were not added again", repeats, store)


def _batches(items: Iterator[InputEvent]) -> Iterator[list[InputEvent]]:
    """Rows come many at a time, since a commit takes longer than a row does. Any other event ends its batch."""
    batch: list[InputEvent] = []
    try:
        for item in items:
            batch.append(item)
            if len(batch) == ROWS_A_COMMIT or not is_row(item.capture.raw):
                yield batch
                batch = []
    except Exception:
        if batch:  # The rows of a good table do not go down with the bad file after it.
            yield batch
        raise
    if batch:
        yield batch
