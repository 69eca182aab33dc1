import edge
from edge.store.budget import _SPARE, DiskBudget
from support.blade_stores import file_of


def test_the_budget_drops_the_oldest_healthy_waveforms_and_no_others(cli, store):
    before, size = cli("events", "s", "--json").lines, file_of(store, 13).stat().st_size

    def dropped(limit):
        with edge.Store("s") as opened:
            return DiskBudget(limit).keep(opened), [each.event for each in opened.entries() if each.dropped]

    with edge.Store("s") as opened:
        (budget := DiskBudget(None)).keep(opened)
    assert dropped(budget.used - 1.5 * size) == (True, [13, 15])
    assert dropped(1) == (False, [13, 15, 16, 17, 18, 24, 25])  # 22 and 23 are still under the alarm.
    assert len(list(store.glob("events-*/*"))) == 18 and cli("verify", "s").out == ""
    assert [line | {"dropped": None} for line in cli("events", "s", "--json").lines] == before
    assert len(cli("score", "m.onnx", "s", "--json").lines) == 18
    for words in ((), ("--model", "m.onnx")):
        assert "No alarm stands now" in cli("report", "s", *words).out


def test_the_budget_drops_a_few_at_a_time_and_comes_back_to_those_it_passed_over(cli, store, monkeypatch):
    monkeypatch.setattr("edge.store.budget.LOOK_BACK_S", 0)
    monkeypatch.setattr("edge.store.budget.AT_ONCE", 1)
    monkeypatch.setattr("edge.store.budget._SPARE", _SPARE.replace("LIMIT 50", "LIMIT 1"))
    budget = DiskBudget(1)
    with edge.Store("s") as opened:
        assert [budget.keep(opened) for _ in range(8)] == [True] * 7 + [False]
        cli("label", "s", "", 14)
        budget.keep(opened)
        assert opened.entry(14).dropped == "budget"


def test_a_waveform_that_is_dropped_while_a_store_is_scored_is_no_failure(store):
    scored = edge.score("m.onnx", "s")
    next(scored)
    with edge.Store("s") as opened:
        DiskBudget(1).keep(opened)
    assert [each.event for each in scored] == [*range(2, 13), 14, 19, 20, 21, 22, 23]


def test_export_and_recalibration_say_that_waveforms_are_gone(cli, store):
    with edge.Store("s") as opened:
        DiskBudget(1).keep(opened)
    assert "waveforms of these events are gone" in cli("export", "s", "-o", "e.uff", "--events", 13, status=2).err
    assert "waveforms are gone: 1" in cli("export", "s", "-o", "e.uff", "--events", "13-14").err
    cli("init", "rig")
    assert "waveforms are gone: 7" in cli("calibrate", "apply", "station.toml", "--store", "s", "--original").err
