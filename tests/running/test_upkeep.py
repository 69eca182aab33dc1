"""`verify`, its repairs, and the disk budget."""

import shutil
from pathlib import Path

import pytest

import edge
from edge.store.budget import _SPARE, DiskBudget
from support.hits import write_hits


@pytest.fixture
def store(cli):
    """Events 1 to 12 are the baseline, 13 to 18 healthy, 19 to 21 damaged and 22 to 25 healthy."""
    cli("import", write_hits(Path("a"), range(12)), "--store", "s")
    cli("train", "s", "-o", "m.onnx", "--alpha", 1e-4, "--method", "spectrum")
    for name, seeds, change in (("b", range(20, 26), 0), ("c", range(30, 33), 1), ("d", range(40, 44), 0)):
        cli("import", write_hits(Path(name), seeds, change), "--store", "s")
    cli("score", "m.onnx", "s")
    cli("label", "s", "mine", 14)
    return Path("s")


def file_of(store, event):
    return next(store.glob(f"events-*/{event:08d}-*"))


def test_verify_names_each_problem_and_a_repair_keeps_the_rest(cli, store):
    before, good = cli("events", "s", "--json").lines, file_of(store, 3).read_bytes()
    assert "is sound" in cli("verify", "s").err
    (changed := file_of(store, 3)).write_bytes(good[:-9] + b"different")
    file_of(store, 5).unlink()
    (store / "events-00000/00000090-00000000.h5").write_text("junk")
    found = [(line["event"], line["problem"]) for line in cli("verify", "s", "--json", status=1).lines]
    assert found == [(3, "is not as it was stored"), (5, "is missing or cannot be read"), (None, "is not in the index")]
    assert all(line["lost"] for line in cli("verify", "s", "--repair", "--json", status=1).lines)
    assert cli("verify", "s").out == "" and len(list((store / "damaged").iterdir())) == 2
    assert [line | {"dropped": None} for line in cli("events", "s", "--json").lines] == before
    changed.write_bytes(good)
    assert cli("verify", "s", "--repair", "--json").lines[0]["action"] == "taken back"


def test_the_index_is_rebuilt_from_the_files_alone(cli, store):
    before = cli("events", "s", "--json").lines
    for name in ("index.sqlite", "journal.jsonl"):
        (store / name).unlink()
    assert cli("verify", "s", "--json", status=1).lines[0]["file"] == "index.sqlite"
    cli("verify", "s", "--repair")
    assert [(each["event"], each["source"]) for each in cli("events", "s", "--json").lines] == [
        (each["event"], each["source"]) for each in before
    ]


def test_a_torn_journal_and_a_damaged_page(cli, store):
    before = cli("events", "s", "--json").lines
    with (store / "journal.jsonl").open("ab") as file:
        file.write(b'\n{"table": "events", "row": {"id": 1}}\n{"table": "sqlite_master", "row": {}}\n{"table": "ev')
    with (store / "index.sqlite").open("r+b") as file:
        file.seek(4096)
        file.write(bytes(range(256)) * 16)
    cli("verify", "s", status=1)
    cli("verify", "s", "--repair")
    assert cli("events", "s", "--json").lines == before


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


def test_a_folder_that_is_no_store(cli, store):
    shutil.rmtree(store)
    assert "is not a store" in cli("verify", "a", "--repair", status=2).err
