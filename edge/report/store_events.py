"""From a store to one history a model. Nothing is written."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from edge.analysis.inputs import Reading
from edge.analysis.scoring import invalid_score, score, score_event
from edge.core.capture import Capture
from edge.core.entry import HEALTHY, Entry, Score
from edge.core.errors import StorageError
from edge.report.history import History
from edge.store import Store
from models import MismatchError, Model

MISFIT = "does not fit the model"
UNREADABLE = "its file cannot be read"
PROBES = 5


class StoreEvents:
    """A store's events. One that cannot be read goes to `reading.on_error` once, and is noted in `unreadable`."""

    def __init__(self, store: Store, reading: Reading) -> None:
        self.store = store
        self.reading = reading
        self.unreadable: set[int | None] = set()

    def load(self, entry: Entry) -> Capture | None:
        """An event's samples, if they can be had."""
        if entry.event is None or entry.dropped or entry.event in self.unreadable:
            return None
        try:
            return self.store.load(entry.event)
        except StorageError as error:
            self.unreadable.add(entry.event)
            self.reading.on_error(error)
            return None

    def judge(self, model: Model, entry: Entry) -> Score:
        """The model's verdict, which is `invalid` where the event cannot be read or does not fit."""
        if (capture := self.load(entry)) is None:
            return invalid_score(model, UNREADABLE)
        try:
            return score_event(model, capture)
        except MismatchError as error:
            return invalid_score(model, f"{MISFIT}: {error}")


def read_histories(source: StoreEvents, model: Model | None) -> list[History]:
    """A history for each model, and one for each trigger that has none. `model` takes every trigger that it fits."""
    histories = [] if model is None else _rescored(source, model)
    taken = {trigger for history in histories for trigger in history.triggers}
    store = source.store
    models = _stored_models(source, taken)
    rule = store.alarm_settings
    found: dict[tuple[str, str], History] = {}
    for entry in source.reading.track(store.entries(), "Gathering verdicts", len(store)):
        if entry.trigger in taken:
            continue
        own = models.get(entry.trigger)
        if own is None:
            entry = replace(entry, score=None)
        elif entry.score is None or entry.score.model != own.id:
            if entry.dropped:
                continue
            entry = replace(entry, score=source.judge(own, entry))
        key = ("model", own.id) if own else ("trigger", entry.trigger)
        if key not in found:
            found[key] = History(own, rule)
        found[key].add(entry)
    return [*histories, *found.values()]


def _stored_models(source: StoreEvents, taken: set[str]) -> dict[str, Model]:
    """By trigger, the model of its latest scored event, or else the one whose baseline its events are."""
    latest: dict[str, str] = {}
    probes: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in source.store.entries():
        if entry.trigger in taken:
            continue
        if entry.score:
            latest[entry.trigger] = entry.score.model
        elif entry.label.name in (HEALTHY, None):
            best = sorted([*probes[entry.trigger], entry], key=lambda each: each.label.name != HEALTHY)
            probes[entry.trigger] = best[:PROBES]
    loaded = {name: source.store.model(name) for name in dict.fromkeys(latest.values())}
    models = {trigger: loaded[name] for trigger, name in latest.items()}
    for trigger in probes.keys() - latest.keys():
        for model in loaded.values():
            if any(source.judge(model, entry).baseline for entry in probes[trigger]):
                models[trigger] = model
    return models


def _rescored(source: StoreEvents, model: Model) -> list[History]:
    misfits: list[Exception] = []

    def on_error(error: Exception) -> None:
        (misfits.append if isinstance(error, MismatchError) else source.reading.on_error)(error)

    history = History(model, source.store.alarm_settings)
    fitting = set()
    for entry in _scores(source, model, replace(source.reading, on_error=on_error)):
        assert entry.score is not None
        history.add(entry)
        if not (entry.score.verdict.reason or "").startswith((MISFIT, UNREADABLE)):
            fitting.add(entry.trigger)
    if fitting:
        history.keep(fitting)
    elif misfits:
        source.reading.on_error(misfits[0])
    return [history]


def _scores(source: StoreEvents, model: Model, reading: Reading) -> Iterator[Entry]:
    """What `score` yields, and an `invalid` verdict for each event that it had to pass over."""
    count = len(source.store)  # A running station may add events meanwhile.
    stored = source.store.entries()

    def passed_over(entry: Entry) -> list[Entry]:
        if entry.dropped:
            return [entry] if entry.score and entry.score.model == model.id else []
        source.unreadable.add(entry.event)
        return [replace(entry, score=invalid_score(model, UNREADABLE))]

    for scored in score(model, source.store.path, reading, save=False):
        for entry in stored:
            count -= 1
            if entry.event == scored.event:
                break
            yield from passed_over(entry)
        yield scored
    for entry in islice(stored, max(count, 0)):
        yield from passed_over(entry)
