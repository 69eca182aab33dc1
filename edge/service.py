"""The running station: acquire, store, score, announce."""

import logging
import math
import threading
import time
from collections.abc import Generator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from daq import Acquisition, Actuator, Event
from edge.alarm import Alarm
from edge.capture import Capture
from edge.entry import NO_LABEL, Entry, Label
from edge.errors import InputError, StorageError
from edge.geometry import describe
from edge.scoring import as_model, judge
from edge.station import Station, load_station
from edge.store import Store
from edge.taps import trigger_taps
from edge.windows import assumed_units, window_of
from models import MismatchError, Model

log = logging.getLogger(__name__)

POLL_S = 0.2


def run(
    station: Station | Path | str,
    *,
    events: int | None = None,
    seconds: float | None = None,
    label: Label = NO_LABEL,
    model: Model | Path | str | None = None,
    stop: threading.Event | None = None,
) -> Generator[Entry, None, None]:
    """Run a station, yielding each event once it and its verdict are on disk.

    It ends after `events` events, `seconds` after the first samples, or when `stop` is set; in the last two cases the
    events that have begun are finished first. `model` takes the place of the models that the station file names.
    Where the disk fails, verdicts go on, in entries without an id.
    """
    station = station if isinstance(station, Station) else load_station(station)
    if not station.triggers:
        raise InputError(f"{station.path}: has no trigger, so no event could begin; add [triggers.impact]")
    models = _models(station, model)
    stop = stop or threading.Event()
    drivers = {name: device.make_driver() for name, device in station.devices.items()}
    general = station.general
    taps = trigger_taps(station, lambda channel: acquisition.latest(channel))
    acquisition: Acquisition = Acquisition(
        general.name, list(drivers.values()), station.triggers, buffer_s=general.buffer_s, taps=taps, wait_for_all=True
    )
    with acquisition, ExitStack() as outputs:
        _check_fit(station, acquisition, models)
        with Store(station.store, create=True) as store:
            keeper = _Keeper(station, store, models, label)
            if wanted := station.actuator:
                outputs.enter_context(
                    Actuator(wanted, drivers[wanted.device], lambda: _can_hear(acquisition, wanted.device))
                )
            log.info("connected; waiting for the inputs to settle")
            count, began = 0, None
            while count != events and not stop.is_set():
                if began is None and acquisition.armed:
                    began = time.monotonic()
                    log.info("armed")
                left = math.inf if seconds is None or began is None else began + seconds - time.monotonic()
                if left <= 0:
                    break
                if event := acquisition.next_event(min(left, POLL_S)):
                    count += 1
                    yield keeper.take(event)
            outputs.close()
            for event in acquisition.finish():
                if count == events:
                    break
                count += 1
                yield keeper.take(event)
    if acquisition.dropped:
        raise StorageError(
            f"{acquisition.dropped} events came faster than they could be stored; raise the trigger level"
        )


def _can_hear(acquisition: Acquisition, device: str) -> bool:
    """Whether a blow would be recorded. A strain reader that is down is no reason to stop striking."""
    kind = type(acquisition.readers[device].driver)
    return acquisition.armed and all(each.flowing for each in acquisition.readers.values() if type(each.driver) is kind)


class _Keeper:
    """Stores and scores events, and follows the alarm of each trigger."""

    def __init__(self, station: Station, store: Store, models: Mapping[str, Model], label: Label) -> None:
        self._laws, self._setup = station.laws, station.setup
        self._store, self._models, self._label = store, models, label
        rule = station.alarm
        describe(store, station)
        self._alarms = {name: Alarm(rule, store.last_verdicts(model.id, rule.n)) for name, model in models.items()}

    def take(self, event: Event) -> Entry:
        capture = Capture(event, self._laws)
        entry = Entry.of(event, None, self._label)
        try:
            entry = self._store.add(capture, self._label, self._setup)
        except StorageError as error:
            log.error("the event is NOT saved: %s", error)
        if (model := self._models.get(event.trigger)) is None:
            return entry
        score = judge(model, capture)
        score = replace(score, alarm=self._alarms[event.trigger].update(score.verdict.verdict))
        try:
            if entry.event is not None:
                self._store.record(entry.event, score, model)
        except StorageError as error:
            log.error("the verdict on event %d is NOT saved: %s", entry.event, error)
        return replace(entry, score=score)


def _models(station: Station, given: Model | Path | str | None) -> dict[str, Model]:
    if given is not None:
        return dict.fromkeys(station.triggers, as_model(given))
    models = {}
    for name, path in station.models.items():
        if path.exists():
            models[name] = Model.load(path)
        else:
            log.warning("there is no %s yet: %s events are stored and not scored", path, name)
    return models


def _check_fit(station: Station, acquisition: Acquisition, models: Mapping[str, Model]) -> None:
    """A model that does not fit should stop the start, not spoil every verdict after it."""
    for name, model in models.items():
        try:
            capture = Capture(acquisition.blank_event(name), station.laws)
            window_of(capture.calibrated(), model.card.layout, model.card.ignored)
            if note := assumed_units(capture, model.card.layout):
                log.warning("%s events: %s", name, note)
        except MismatchError as error:
            raise MismatchError(
                f"{station.path}: an event of trigger {name} does not fit the model: {error}. Train a new model"
            ) from error
