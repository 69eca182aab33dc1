import os
import shutil
from pathlib import Path

import pytest

import edge
from support import ROOT, linux
from support.blade_stores import file_of
from support.hits import write_hits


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


def test_a_folder_that_is_no_store(cli, store):
    shutil.rmtree(store)
    assert "is not a store" in cli("verify", "a", "--repair", status=2).err


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root can give files away")
def test_what_root_repairs_or_adds_stays_the_services(cli, store):
    for path in (store, *store.rglob("*")):
        os.chown(path, 4321, 4322)
    (store / "index.sqlite").chmod(0o660)
    file_of(store, 3).write_text("junk")
    cli("verify", "s", "--repair", status=1)
    cli("import", write_hits(Path("e"), [50]), "--store", "s")
    assert {(each.stat().st_uid, each.stat().st_gid) for each in store.rglob("*")} == {(4321, 4322)}
    assert (store / "index.sqlite").stat().st_mode & 0o777 == 0o660


def test_a_change_during_a_repair_is_refused_and_not_lost(cli, store):
    def label_meanwhile(steps, *_):
        assert "is being repaired" in cli("label", "s", "late", 3, status=1).err
        return steps

    with edge.Store("s") as opened_before:
        edge.verify("s", repair=True, track=label_meanwhile)
        with pytest.raises(edge.StorageError, match="nothing was changed"):
            opened_before.relabel([3], "late")
    assert cli("label", "s", "late", 3, "--json").lines[0]["label"] == "late"


def test_fatigue_counts_that_are_empty_are_found_and_restored(cli):
    store = shutil.copytree(ROOT / "tests/samples/format-1/store", Path("s"))
    shutil.copy(store / "fatigue.json", store / "fatigue-spare.json")
    (store / "fatigue.json").write_bytes(b"")
    assert [each["file"] for each in cli("verify", "s", "--json", status=1).lines] == ["fatigue.json"]
    assert "restored" in cli("verify", "s", "--repair").out
    assert cli("fatigue", "s", "--json").lines[0]["cycles"] == 4 and edge.verify("s") == []


def test_a_damaged_copy_of_a_model_is_mended_or_given_up(cli, store):
    (copy,) = store.glob("models/*")
    copy.write_text("junk")
    assert "restored from" in cli("verify", "s", "--repair").out and copy.read_bytes() == Path("m.onnx").read_bytes()
    copy.write_text("junk")
    cli("score", "m.onnx", "s")
    assert edge.verify("s") == []
    for each in (copy, Path("m.onnx")):
        each.unlink()
    assert "its verdicts are kept" in cli("verify", "s", "--repair", status=1).out and edge.verify("s") == []


@linux
def test_the_new_index_outlasts_a_power_cut(store, monkeypatch):
    calls, fsync, replace = [], os.fsync, Path.replace
    monkeypatch.setattr(os, "fsync", lambda handle: (calls.append(os.fstat(handle).st_ino), fsync(handle)))
    monkeypatch.setattr(Path, "replace", lambda old, new: (calls.append(Path(new).name), replace(old, new)))
    edge.verify("s", repair=True)
    assert calls[-2:] == ["index.sqlite", store.stat().st_ino]
