"""The steps that a person takes. Each is recorded in the store, where a running station finds it within a second."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge.analysis.inputs import DEFAULT_READING, Reading
from edge.analysis.retraining import Recipe, baseline_events
from edge.analysis.weather import warning_in
from edge.core.atomic_files import atomic_writer
from edge.core.entry import HEALTHY, NO_LABEL, Entry, Label
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.live.baseline.sensors import concerns
from edge.station import Station, as_station
from edge.station.station_memory import StationMemory
from edge.store import Store
from edge.store.baseline_changes import MAX_REMARK, BaselineChange, ChangeKind, record_change, state_of, stored_changes
from edge.store.store import last_model_id
from models import Model, ModelError
from models.scoring import listed

log = logging.getLogger(__name__)

LEAST_EVENTS = 10
MAX_EVENTS = 10_000


def new_baseline(
    station: Station | Path | str, remark: str = "", *, kind: str | None = None, events: int | None = None
) -> list[BaselineChange]:
    """After a repair: retire the models, and have the station learn from its next `events`, which must be healthy.

    `kind` keeps to one trigger. By default as many events are taken as `learn` says, or as the old baseline had.
    """
    station = as_station(station)
    _check_count(events)
    if kind is not None and kind not in station.triggers:
        raise InputError(f"--kind {kind}: {station.path} has no such trigger; {suggest(kind, station.triggers)}")
    triggers = [each for each in station.models if kind in (None, each)]
    if not triggers:
        raise InputError(f'{station.path}: names no model to learn; add model = "model.onnx" to the trigger')
    with _own_store(station, remark) as store:
        models = {each: model_in_use(station, store, each) for each in triggers}
        for trigger in (each for each in triggers if not models[each] and each not in station.learning):
            log.warning("trigger %s has no model to take after; give it `learn`, or run `bladewatch train`", trigger)
        return _record(store, models, "new", remark, events=events)


def relearn_sensor(
    station: Station | Path | str, sensor: str, remark: str = "", *, out: bool = False, events: int | None = None
) -> list[BaselineChange]:
    """After a sensor was replaced or refitted: have the station judge with the rest, and learn that sensor anew.

    It learns from the next `events` that the rest find healthy. With `out`, it does without the sensor until this is
    called again.
    """
    station = as_station(station)
    _check_count(events)
    if sensor not in station.sensors:
        raise InputError(f"{station.path}: has no sensor {sensor}; {suggest(sensor, station.sensors)}")
    with _own_store(station, remark) as store:
        if not (changes := record_sensor(station, store, sensor, remark, out=out, events=events)):
            raise InputError(f"{station.path}: no model uses {sensor}, so there is nothing to learn")
        return changes


def record_sensor(
    station: Station, store: Store, sensor: str, remark: str, *, out: bool = False, events: int | None = None
) -> list[BaselineChange]:
    """For each trigger whose model, or whose baseline in the making, it concerns."""
    earlier = stored_changes(store)
    models = {}
    for trigger in station.models:
        model = model_in_use(station, store, trigger)
        is_concerned = concerns(station, model, sensor) if model else trigger in station.learning
        if is_concerned or sensor in state_of(earlier, trigger).changed:
            models[trigger] = model
    return _record(store, models, "sensor out" if out else "sensor", remark, sensor=sensor, events=events)


def extend_baseline(
    station: Station | Path | str,
    events: Collection[int],
    remark: str = "",
    reading: Reading = DEFAULT_READING,
    *,
    kind: str | None = None,
) -> list[BaselineChange]:
    """These events were weather: train their trigger's model again with them, and label them healthy.

    Those of them that are `invalid`, or whose waveforms are gone, are passed over with a warning. `kind` keeps to
    the events of one trigger.
    """
    station = as_station(station)
    with _own_store(station, remark) as store:
        trigger, usable = _usable_events(store, events, kind)
        state = state_of(stored_changes(store), trigger)
        model = model_in_use(station, store, trigger) if trigger in station.models else None
        if model is None or state.is_new or state.returned or (state.changed and model.id != state.interim):
            raise InputError(f"{station.path}: trigger {trigger} has no finished model; wait until it has been learnt")
        if usable[0] < state.model_first_event:
            raise InputError(
                f"{store.path}: event {usable[0]} is from before the baseline began anew at event "
                f"{state.model_first_event}; leave it out"
            )
        before = baseline_events(store, model, trigger, state.model_first_event)
        if not (added := sorted(set(usable) - set(before))):
            raise InputError(f"{store.path}: these events are in the baseline already")
        grown = Recipe.of(model).train(store.path, trigger, [*before, *added], reading)
        if refused := [each for each in added if f"event {each}" in grown.card.appraisal.get("left_out", {})]:
            log.warning("training took events %s for faults, and has left them out", listed(list(map(str, refused))))
        if len(refused) == len(added):
            raise InputError(f"{store.path}: these events are too few and too odd for weather; give more of them")
        change = BaselineChange(
            kind="weather",
            trigger=trigger,
            remark=remark,
            events=len(added) - len(refused),
            retired=model.id,
            model=grown.id,
            warning=warning_in(grown),
        )
        with atomic_writer(station.models[trigger]) as file, store.index.transaction():
            if state_of(stored_changes(store), trigger) != state:
                raise InputError(f"{store.path}: the baseline has changed meanwhile; run this again")
            file.write(grown.content)
            file.flush()
            store.keep_model(model)
            store.relabel({*before, *added} - {*refused}, HEALTHY)
            return [record_change(store, change)]


def baseline_changes(place: Station | Path | str) -> list[BaselineChange]:
    """All that are on record for a station, or in a store's folder. Oldest first."""
    is_folder = not isinstance(place, Station) and Path(place).is_dir()
    with Store(Path(str(place)) if is_folder else as_station(place).store) as store:
        return stored_changes(store)


def model_in_use(station: Station, store: Store, trigger: str) -> Model | None:
    """The one in the trigger's file, or else the store's copy of the one that scored it last."""
    with suppress(ModelError):
        return Model.load(station.models[trigger])
    with suppress(ModelError):
        if name := last_model_id(store, trigger):
            return store.model(name)
    return None


@contextmanager
def _own_store(station: Station, remark: str) -> Iterator[Store]:
    if len(remark) > MAX_REMARK or not remark.isprintable():
        raise InputError(f"a remark is one line of at most {MAX_REMARK} characters")
    StationMemory(station).check_store()
    with Store(station.store) as store:
        yield store


def _check_count(events: int | None) -> None:
    if events is not None and not LEAST_EVENTS <= events <= MAX_EVENTS:
        raise InputError(f"--events must be from {LEAST_EVENTS} to {MAX_EVENTS}, not {events}")


def _record(
    store: Store,
    models: dict[str, Model | None],
    kind: ChangeKind,
    remark: str,
    *,
    sensor: str | None = None,
    events: int | None = None,
) -> list[BaselineChange]:
    """The store keeps each retired model, since the next is made as that one was."""
    changes = []
    with store.index.transaction():
        for trigger, model in models.items():
            if model:
                store.keep_model(model)
            retired = model.id if model else None
            change = BaselineChange(kind, trigger, remark, sensor=sensor, events=events, retired=retired)
            changes.append(record_change(store, change))
    return changes


def _usable_events(store: Store, events: Collection[int], kind: str | None) -> tuple[str, list[int]]:
    """Their one trigger, and their ids in order."""
    if not 0 < len(events) <= MAX_EVENTS:
        raise InputError(f"give 1 to {MAX_EVENTS} events to add to the baseline")
    entries = {number: store.entry(number) for number in sorted(events)}
    entries = {number: each for number, each in entries.items() if kind in (None, each.trigger)}
    triggers = sorted({each.trigger for each in entries.values()})
    if len(triggers) > 1:
        raise InputError(f"the events are of several kinds ({listed(triggers)}); choose one with --kind {triggers[0]}")
    for number, entry in entries.items():
        if entry.label not in (NO_LABEL, Label(HEALTHY)):
            raise InputError(f"{store.path}: event {number} is labelled {entry.label}; leave it out, or relabel it")
    if passed := [str(number) for number, entry in entries.items() if not _is_whole(entry)]:
        log.warning("events %s are invalid or have no waveform, and are passed over", listed(passed))
    if len(passed) == len(entries):
        raise InputError(f"{store.path}: none of these events can join a baseline")
    return triggers[0], [number for number, entry in entries.items() if _is_whole(entry)]


def _is_whole(entry: Entry) -> bool:
    return not (entry.dropped or entry.gaps or (entry.score and entry.score.verdict.verdict == "invalid"))
