import shutil
from pathlib import Path

import edge
from measurements.waiting import until
from support import ROOT
from support.blade_stores import file_of
from support.hits import write_hits


def test_a_slow_copy_of_a_store_that_grows_and_drops_waveforms(cli, trained, running):
    trained.write(budget_gb=0.0008)

    def dropped(place):
        with edge.Store(place) as store:
            return sum(bool(each.dropped) for each in store.entries())

    def slowly(steps, *_):
        before = dropped("store")
        until(lambda: dropped("store") > before + 3)
        return steps

    with running(trained) as station:
        until(lambda: dropped("store"))
        made = edge.backup("store", "copy", track=slowly)
    assert made.damaged == () and edge.verify("copy") == [] and all(each.line()["saved"] for each in station.entries)
    shutil.rmtree("store")
    shutil.copytree("copy", "store")
    assert [each.event for each in edge.run(trained.station, events=1)] == [made.events + 1]
    assert "is a store and no backup" in cli("backup", "copy", "store", status=2).err


def test_a_backup_is_brought_up_to_date_and_keeps_what_the_store_has_lost(cli, store):
    assert cli("backup", "s", "copy", "--json").lines == [{"backup": "copy", "events": 25, "copied": 25, "damaged": []}]
    cli("import", write_hits(Path("e"), [50, 51]), "--store", "s")
    for event in (3, 27):
        file_of(store, event).write_text("junk")
    result = cli("backup", "s", "copy", "--json", status=1)
    assert (result.lines[0]["copied"], len(result.lines[0]["damaged"])) == (1, 1) and "00000027" in result.err
    (Path("copy") / "index.sqlite").unlink()  # Its journal is whole too.
    assert cli("verify", "copy", "--repair").out.count("\n") == 2 and edge.verify("copy") == []
    ours, theirs = (cli("events", each, "--json").lines for each in ("s", "copy"))
    assert theirs == [*ours[:26], ours[26] | {"dropped": "lost"}]


def test_a_store_of_the_first_release(cli):
    shutil.copytree(ROOT / "tests/samples/format-1/store", "old")
    cli("backup", "old", "copy")
    for command in ("events", "fatigue", "alarms"):
        assert cli(command, "copy", "--json").lines == cli(command, "old", "--json").lines


def test_folders_that_must_not_be_written_over(cli, store):
    cli("import", "a", "--store", "other")
    cli("backup", "other", "theirs")
    for folder, said in (
        ("a", "holds other files"),
        ("m.onnx", "holds other files"),
        ("other", "is a store and no backup"),
        ("theirs", "the backup of another store"),
        ("s/copy", "is within the store"),
        ("disk/copy", "mount its disk"),
    ):
        assert said in cli("backup", "s", folder, status=2).err
    cli("backup", "s", "older")
    cli("import", write_hits(Path("e"), [50]), "--store", "s")
    cli("backup", "s", "newer")
    assert "has later events" in cli("backup", "older", "newer", status=2).err


def test_a_first_backup_that_fails_leaves_nothing(cli, store, monkeypatch):
    def no_room(*_):
        raise edge.StorageError("the disk is full")

    monkeypatch.setattr("edge.store.journal.write_anew", no_room)
    assert "the disk is full" in cli("backup", "s", "copy", status=1).err and not Path("copy").exists()
