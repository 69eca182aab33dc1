"""Training and rescoring one store. Either may be killed at any moment, or run twice, and does only what is missing."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from edge.analysis.inputs import Reading
from edge.analysis.scoring import StreamScorer
from edge.core.atomic_files import write_atomically
from edge.core.entry import HEALTHY, Score
from edge.core.errors import InputError, StorageError
from edge.core.wording import suggest
from edge.fleet.outcome import Outcome, attempt
from edge.fleet.stores import FleetStore
from edge.store import Store
from edge.store.database import PAGE
from edge.store.index import CURRENT
from edge.store.rows import entry_of
from edge.store.store import MAX_ID, last_model_id
from models import MismatchError, Model

# A station on the same store waits only while a batch is written, not while it is scored.
BATCH = 100
BATCH_S = 2.0
FACT = "fleet model {}"  # by trigger: `model`, the `recipe` that it came of, and the `last` event of the store then
_OWN = f"FROM events LEFT JOIN verdicts ON {CURRENT} AND verdicts.model = ? WHERE trigger_name = ? AND rejected IS NULL"


def triggers_of(store: Store) -> list[str]:
    """Those that it has events of. Whole recordings have the trigger ""."""
    return [row[0] for row in store.index.query("SELECT DISTINCT trigger_name FROM events ORDER BY 1")]


def model_of(store: Store, trigger: str) -> Model:
    """The one that `fleet train` made, or else the one that scored the trigger's latest event."""
    if made := store.facts.get(FACT.format(trigger)):
        return store.model(made["model"])
    if model_id := last_model_id(store, trigger):
        return store.model(model_id)
    raise InputError("there is no model yet; `bladewatch fleet train` makes one")


def rows_of(store: Store, trigger: str, model: Model, columns: str = "*") -> Iterator[sqlite3.Row]:
    """A trigger's events in order, with that model's verdict where there is one."""
    last = 0
    sql = f"SELECT {columns} {_OWN} AND id > ? ORDER BY id LIMIT {PAGE}"
    while rows := store.index.query(sql, [model.id, trigger, last]):
        yield from rows
        last = rows[-1]["id"]


def train_store(member: FleetStore, kind: str | None, how: Mapping[str, Any]) -> list[Outcome]:
    """`how` are arguments of `edge.train`."""
    return _each_trigger(member, kind, lambda store, outcome: _train(store, outcome, how))


def rescore_store(member: FleetStore, kind: str | None) -> list[Outcome]:
    """The verdicts are those that `edge.score` gives."""
    return _each_trigger(member, kind, _rescore)


def _each_trigger(member: FleetStore, kind: str | None, work: Callable[[Store, Outcome], None]) -> list[Outcome]:
    whole = Outcome(member.name)
    outcomes = []
    with attempt(whole), Store(member.path) as store:
        if not (triggers := triggers_of(store)):
            whole.warnings.append("it has no events yet")
        elif kind is not None and kind not in triggers:
            whole.warnings.append(f"no event is of the trigger {kind}; {suggest(kind, triggers)}")
        for trigger in (each for each in triggers if kind in (None, each)):
            outcome = Outcome(member.name, trigger)
            outcomes.append(outcome)
            with attempt(outcome):
                work(store, outcome)
    return outcomes if outcomes and not whole.error else [*outcomes, whole]


def _train(store: Store, outcome: Outcome, how: Mapping[str, Any]) -> None:
    from edge.analysis.training import train

    trigger = outcome.trigger or ""
    key = FACT.format(trigger)
    made = store.facts.get(key, {})
    labelled = bool(
        store.index.query("SELECT 1 FROM events WHERE trigger_name = ? AND label NOT NULL LIMIT 1", [trigger])
    )
    # Without labels every event is baseline. Later ones must not join it, or each run would learn the damage so far.
    last = made.get("last") or store.index.query("SELECT max(id) FROM events")[0][0]
    used = store.index.query(
        "SELECT id, digest, calibration, label, label_size FROM events WHERE trigger_name = ? AND rejected IS NULL "
        "AND id <= ? AND (NOT ? OR label = ? OR label_size > 0) ORDER BY id",
        [trigger, MAX_ID if labelled else last, labelled, HEALTHY],
    )
    recipe = hashlib.sha256(json.dumps([how, list(map(tuple, used))], sort_keys=True, default=str).encode()).hexdigest()
    folder = store.path / "models"
    kept = made.get("recipe") == recipe and (folder / f"{made['model']}.onnx").is_file()
    if kept:
        model = store.model(made["model"])
    else:
        if not labelled:
            outcome.warnings.append(f"no event has a label, so all up to event {last} are taken as healthy")
        # An event file that cannot be read ends this: a model of part of the baseline would pass for done.
        reading = Reading(events={row["id"] for row in used})
        model = train(store.path, None, reading, kind=trigger or None, **how)
        write_atomically(folder / f"{model.id}.onnx", model.content)
        store.describe(**{key: {"model": model.id, "recipe": recipe, "last": last}})
    outcome.model = model.id
    card = model.card
    outcome.done = {"method": card.method, "events": len(card.baseline), "limit": card.limit, "trained": not kept}
    outcome.done["file"] = str(folder / f"{model.id}.onnx")


def _rescore(store: Store, outcome: Outcome) -> None:
    trigger = outcome.trigger or ""
    model = model_of(store, trigger)
    outcome.model = model.id
    outcome.done = {"scored": 0, "kept": 0}
    stream = StreamScorer(model, store.alarm_settings)
    batch = list[tuple[sqlite3.Row, Score]]()
    began = time.monotonic()
    for row in rows_of(store, trigger, model):
        if row["verdict"] is not None:
            score = entry_of(row).score
            assert score is not None
            stream.follow(score)
            outcome.done["kept"] += 1
            if row["model"] != model.id:  # `events.model`: another model has scored it since.
                batch.append((row, Score(score.verdict, model.id, score.baseline, score.alarm)))
        elif not (row["dropped"] or row["due"]):  # One that is due is in its station's hands.
            try:
                batch.append((row, stream.take(store.load(row["id"]))))
                outcome.done["scored"] += 1
            except StorageError as error:
                outcome.fail(error)
            except MismatchError as error:
                outcome.fail(MismatchError(f"event {row['id']} does not fit the model: {error}"))
        if len(batch) >= BATCH or time.monotonic() > began + BATCH_S:
            _save(store, batch, model)
            batch = []
            began = time.monotonic()
    _save(store, batch, model)


def _save(store: Store, batch: list[tuple[sqlite3.Row, Score]], model: Model) -> None:
    if batch:
        with store.index.transaction():
            for row, score in batch:
                # If it has been recalibrated meanwhile, the next run scores it.
                if store.index.query(
                    "SELECT 1 FROM events WHERE id = ? AND calibration = ?", [row["id"], row["calibration"]]
                ):
                    store.record(row["id"], score, model)
