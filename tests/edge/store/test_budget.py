from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from edge.core.entry import Score
from edge.store.budget import DiskBudget
from edge.store.index import Index
from models import Model, Verdict
from support import ROOT
from support.blade_stores import file_of


@pytest.fixture
def store(store, monkeypatch):
    """Of its few events, only 17 to 23 count as the alarm's evidence."""
    monkeypatch.setattr("edge.store.spare_waveforms.BEFORE_ALARM", 5)
    monkeypatch.setattr("edge.store.spare_waveforms.AFTER_ALARM", 2)
    return store


def test_the_budget_drops_the_oldest_healthy_waveforms_and_no_others(cli, store):
    before, size = cli("events", "s", "--json").lines, file_of(store, 13).stat().st_size

    def dropped(limit):
        with edge.Store("s") as opened:
            return DiskBudget(limit).keep(opened), [each.event for each in opened.entries() if each.dropped]

    with edge.Store("s") as opened:
        (budget := DiskBudget(None)).keep(opened)
    assert dropped(budget.used - 1.5 * size) == (True, [13, 15])
    assert dropped(1) == (False, [13, 15, 16, 24, 25])
    assert len(list(store.glob("events-*/*"))) == 20 and cli("verify", "s").out == ""
    assert [line | {"dropped": None} for line in cli("events", "s", "--json").lines] == before
    assert len(cli("score", "m.onnx", "s", "--json").lines) == 20
    for words in ((), ("--model", "m.onnx")):
        assert "No alarm stands now" in cli("report", "s", *words).out


def test_the_budget_drops_a_few_at_a_time_and_comes_back_to_those_it_passed_over(cli, store, monkeypatch):
    monkeypatch.setattr("edge.store.budget.AT_ONCE", 1)
    budget, counts = DiskBudget(1), [0]
    with edge.Store("s") as opened:
        holds = []
        for _ in range(30):
            holds.append(budget.keep(opened))
            counts.append(sum(bool(each.dropped) for each in opened.entries()))
        assert set(np.diff(counts)) == {0, 1} and counts[-1] == 5
        assert all(holds[: counts.index(5) - 1]) and not holds[-1]
        cli("label", "s", "", 14)
        monkeypatch.setattr("edge.store.budget.SURVEY_AGAIN_S", 0)
        for _ in range(2):
            budget.keep(opened)
        assert opened.entry(14).dropped == "budget"


def test_a_waveform_that_is_dropped_while_a_store_is_scored_is_no_failure(store):
    scored = edge.score("m.onnx", "s")
    next(scored)
    with edge.Store("s") as opened:
        DiskBudget(1).keep(opened)
    assert [each.event for each in scored] == [*range(2, 13), 14, 17, 18, 19, 20, 21, 22, 23]


def test_export_and_recalibration_say_that_waveforms_are_gone(cli, store):
    with edge.Store("s") as opened:
        DiskBudget(1).keep(opened)
    assert "waveforms of these events are gone" in cli("export", "s", "-o", "e.uff", "--events", 13, status=2).err
    assert "waveforms are gone: 1" in cli("export", "s", "-o", "e.uff", "--events", "13-14").err
    cli("init", "rig")
    assert "waveforms are gone: 5" in cli("calibrate", "apply", "station.toml", "--store", "s", "--original").err


KINDS = {"h": "healthy", "d": "damage", "i": "invalid", "u": "unknown"}


def add(store, letters, trigger="impact", day=1):
    """An event for each verdict's first letter. `-` is one without a verdict, and a capital one under an alarm."""
    model = Model.load(ROOT / "tests/samples/format-1/model.onnx")
    with store.index.transaction():
        for letter in letters:
            segment = Segment("card", (Channel("a", "g"),), np.full((1, 2000), float(len(store))), 100.0)
            time = datetime(2026, 1, day, tzinfo=UTC) + timedelta(seconds=len(store))
            event = store.add(Capture(Event("rig", (segment,), time, trigger))).event
            if letter != "-":
                store.record(
                    event, Score(Verdict(KINDS[letter.lower()], 1, 1), model.id, alarm=letter.isupper()), model
                )


def kept_within(store, waveforms):
    """The ids that keep their waveforms, with room for so many. It returns None where the budget does not hold."""
    (budget := DiskBudget(None)).keep(store)
    sizes = [each[0] for each in store.index.query("SELECT bytes FROM events WHERE dropped IS NULL")]
    limit = budget.used - sum(sizes) + (waveforms + 0.9) * sizes[0]
    budget = DiskBudget(limit + 400 * (len(sizes) - waveforms))  # Each drop adds a line to the journal.
    holds = [budget.keep(store) for _ in range(3)][-1]
    assert edge.verify(store.path) == [] and (budget.used <= budget.limit) == holds
    return [each.event for each in store.entries() if not each.dropped] if holds else None


@pytest.fixture
def empty(tmp_path):
    with edge.Store(tmp_path / "store", create=True) as store:
        yield store


def test_damage_that_persists_is_thinned_and_the_rise_of_its_alarm_is_kept(empty):
    add(empty, "h" * 20 + "dd" + "D" * 38)
    add(empty, "D" * 40, day=2)
    rise, second_day, latest = range(14, 29), 61, range(91, 101)
    assert kept_within(empty, 29) == [11, 12, 13, *rise, second_day, *latest]
    assert kept_within(empty, 20) == [*rise, *latest[5:]]
    assert kept_within(empty, 10) is None


def test_an_alarm_that_the_station_raised_keeps_its_events_whatever_their_kind(empty):
    add(empty, "h" * 12 + "i" * 40)
    alarm = {"kind": "sensor", "subject": "impact", "message": "", "event": 15, "raised": ""}
    empty.index.put("alarms", alarm)
    assert kept_within(empty, 15) == list(range(6, 21))


def test_events_of_a_trigger_without_a_model_are_thinned_and_push_no_other_out(empty):
    add(empty, "h" * 15)
    add(empty, "-" * 60, "chatter")
    assert kept_within(empty, 36) == [*range(1, 16), 16, *range(56, 76)]


def test_a_dead_sensors_events_go_before_the_healthy_ones(empty):
    add(empty, "h" * 20 + "i" * 50)
    assert kept_within(empty, 35) == [*range(1, 21), 21, *range(57, 71)]


def test_events_that_must_stay_are_looked_at_once(empty, monkeypatch):
    add(empty, "h" * 100)
    empty.relabel(range(1, 101), "healthy")
    budget, steps = DiskBudget(1), []
    empty.index._db.set_progress_handler(lambda: steps.append(1), 10)
    assert not budget.keep(empty)
    first = len(steps)
    assert not budget.keep(empty) and len(steps) - first < first / 5
    empty.relabel([7], None)
    monkeypatch.setattr("edge.store.budget.SURVEY_AGAIN_S", 0)
    for _ in range(2):
        budget.keep(empty)
    assert empty.entry(7).dropped == "budget"


def test_a_waveform_that_is_open_on_windows_goes_once_it_is_closed(empty, monkeypatch):
    add(empty, "hh")
    unlink, budget = Path.unlink, DiskBudget(1)

    def refuse_waveforms(path, **keys):
        if path.suffix == ".h5":
            raise PermissionError(13, "The process cannot access the file")
        unlink(path, **keys)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse_waveforms)
        budget.keep(empty)
    budget.keep(empty)
    assert list(empty.path.glob("events-*/*")) == list(empty.path.glob(".dropped*")) == []


def test_waveforms_go_even_while_the_index_can_commit_nothing(empty, monkeypatch):
    add(empty, "hhh")
    query = Index.query

    def refuse_changes(index, sql, values=()):
        if sql.startswith("UPDATE"):
            raise edge.StorageError("database or disk is full")
        return query(index, sql, values)

    with monkeypatch.context() as patch:
        patch.setattr(Index, "query", refuse_changes)
        DiskBudget(1).keep(empty)
    assert list(empty.path.glob("events-*/*")) == [] and edge.verify(empty.path) == []
    assert edge.verify(empty.path, repair=True) == []


def test_the_index_and_its_journal_are_pruned(empty, monkeypatch):
    monkeypatch.setattr("edge.store.pruning.NEWEST", 20)
    monkeypatch.setattr("edge.store.pruning.AT_ONCE", 7)
    add(empty, "h" * 10)
    add(empty, "h" * 50, day=2)
    budget, journal = DiskBudget(1), empty.path / "journal.jsonl"
    for _ in range(30):
        budget.keep(empty)
        empty.relabel([60], f"step {_}")
    left = [each.line() for each in empty.entries()]
    assert [each["event"] for each in left] == [1, 11, *range(22, 61)]
    assert b'"id": 2,' not in journal.read_bytes()
    (empty.path / "index.sqlite").rename(empty.path / ".gone")
    edge.verify(empty.path, repair=True)
    with edge.Store(empty.path) as rebuilt:
        assert [each.line() for each in rebuilt.entries()] == left
