"""From a store to one history a trigger. Nothing is written."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from edge.analysis.inputs import Reading
from edge.analysis.scoring import invalid_score, score, score_event
from edge.core.capture import Capture
from edge.core.entry import HEALTHY, Entry, Score
from edge.core.errors import StorageError
from edge.report.history import History
from edge.store import Store
from edge.store.alarms import Alarm
from edge.store.baseline_changes import stored_changes
from models import MismatchError, Model, ModelError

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
    """Each trigger's history as it was judged then. Triggers with the same latest model share one.

    `model` scores afresh every trigger that it fits.
    """
    histories = [] if model is None else _rescored(source, model)
    taken = {trigger for history in histories for trigger in history.triggers}
    store = source.store
    models = _stored_models(source, taken)
    scores = _MissingScores(source, models)
    found: dict[tuple[str, str], History] = {}
    for entry in source.reading.track(store.entries(), "Gathering verdicts", len(store)):
        if entry.trigger in taken:
            continue
        own = models.get(entry.trigger)
        key = ("model", own[-1].id) if own else ("trigger", entry.trigger)
        if key not in found:
            shared = [trigger for trigger, each in models.items() if own and each[-1] is own[-1]]
            found[key] = _empty_history(
                store, {trigger: models.get(trigger, []) for trigger in shared or [entry.trigger]}
            )
        found[key].add(replace(entry, score=scores.score_of(entry) if own else None))
    return [*histories, *found.values()]


def _has_a_station(store: Store) -> bool:
    """A station leaves its geometry there, and so does `simulate`."""
    facts = store.facts
    return "running" in facts or ("geometry" in facts and not facts.get("simulated"))


def _empty_history(store: Store, models: dict[str, list[Model]]) -> History:
    """For these triggers with their models."""
    every = [model for own in models.values() for model in own]
    alarms = (Alarm(**row) for row in store.index.rows("alarms"))
    return History(
        model=every[-1] if every else None,
        rule=store.alarm_settings,
        as_judged=_has_a_station(store),
        earlier={each.id: each for each in every},
        changes=[each for each in stored_changes(store) if each.trigger in models],
        alarms=[each for each in alarms if each.subject.removeprefix("trigger ") in models or each.subject in models],
    )


class _MissingScores:
    """For events without a verdict. A station never scores those that it learns from, and they are found here.

    What else a station has left unjudged stays so. In a store of recordings, the latest model scores it.
    """

    def __init__(self, source: StoreEvents, models: dict[str, list[Model]]) -> None:
        self._source = source
        self._models = models
        self._has_a_station = _has_a_station(source.store)
        self._found: Counter[str] = Counter()

    def score_of(self, entry: Entry) -> Score | None:
        """The stored one, or else the one that the event has in the first baseline that holds it."""
        if entry.score or entry.dropped:
            return entry.score
        models = self._models[entry.trigger]
        for model in models if entry.label.name in (HEALTHY, None) else ():
            is_complete = self._found[model.id] == len(model.card.baseline)
            if not is_complete and (score := self._source.judge(model, entry)).baseline:
                self._found[model.id] += 1
                return score
        return None if self._has_a_station else self._source.judge(models[-1], entry)


def _stored_models(source: StoreEvents, taken: set[str]) -> dict[str, list[Model]]:
    """By trigger, the models that have scored it, latest last; or else the one whose baseline its events are."""
    used: defaultdict[str, dict[str, None]] = defaultdict(dict)
    probes: defaultdict[str, list[Entry]] = defaultdict(list)
    for entry in source.store.entries():
        if entry.trigger in taken:
            continue
        if entry.score:
            used[entry.trigger].pop(entry.score.model, None)
            used[entry.trigger][entry.score.model] = None
        elif entry.label.name in (HEALTHY, None):
            best = sorted([*probes[entry.trigger], entry], key=lambda each: each.label.name != HEALTHY)
            probes[entry.trigger] = best[:PROBES]
    latest = {next(reversed(names)) for names in used.values()}
    loaded = {}
    for name in dict.fromkeys(name for names in used.values() for name in names):
        with suppress(*[ModelError] * (name not in latest)):  # An earlier model's verdicts can be shown without it.
            loaded[name] = source.store.model(name)
    models = {trigger: [loaded[name] for name in names if name in loaded] for trigger, names in used.items()}
    for trigger in probes.keys() - used.keys():
        for model in loaded.values():
            if any(source.judge(model, entry).baseline for entry in probes[trigger]):
                models[trigger] = [model]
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
