import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import edge
from measurements.soak.small_station import COUNTING
from measurements.waiting import until
from support import ROOT, free_address, linux

HOURS = 4800


@pytest.fixture
def veteran(small_station, running):
    """On a disk of its own, with a closed damage alarm and 4,800 hours of fatigue counts."""
    small_station.tables["sensors"] |= COUNTING["sensors"]
    small_station.write(store="disk/store", fatigue=COUNTING["fatigue"])
    small_station.store = Path("disk/store").absolute()
    small_station.train()
    with running(small_station) as station:
        small_station.damage()
        until(station.alarms)
        edge.alarms(small_station.store, "all")
        small_station.damage(False)
        until(lambda: not station.alarms())
    counts = json.loads((file := small_station.store / "fatigue.json").read_text())
    counts["channels"]["g0"]["seconds"] = 3600 * HOURS
    file.write_text(json.dumps(counts))
    return small_station


def unmount():
    Path("disk").rename("away")
    Path("disk").mkdir()


def mount(disk="away"):
    Path(disk).replace("disk")


def lines(store):
    with edge.Store(store) as opened:
        return [each.line() for each in opened.entries()]


@linux
@pytest.mark.parametrize("at_the_start", [True, False])
def test_a_disk_that_is_away_and_returns(cli, veteran, running, at_the_start):
    before, (old,) = lines(veteran.store), edge.fatigue_counts(veteran.store)
    if at_the_start:
        unmount()
    with running(veteran) as station:
        if not at_the_start:
            station.more(1)
            with station.monitor.connection.open():
                unmount()
        until(lambda: "mount its disk" in station.status()["troubles"].get("storage", ""))
        assert "a station is running" in cli("run", "station.toml", "--events", 1, status=2).err
        veteran.damage()
        (alarm,) = until(lambda: station.status()["alarms"])
        assert (alarm["id"], alarm["acknowledged"], list(Path("disk").iterdir())) == (2, None, [])
        mount()
        until(lambda: station.entries[-1].line()["saved"])
    after = lines(veteran.store)
    assert after[: len(before)] == before and [each["event"] for each in after] == list(range(1, len(after) + 1))
    assert all(each.line() in after for each in station.entries if each.line()["saved"])
    assert [(each.id, each.is_open) for each in edge.alarms(veteran.store)] == [(1, False), (2, True)]
    (count,) = edge.fatigue_counts(veteran.store)
    assert count.seconds > 3600 * HOURS and count.bins > old.bins and edge.verify(veteran.store) == []


@linux
def test_another_store_in_its_place_is_left_alone_until_it_is_taken(cli, veteran, running):
    unmount()
    edge.Store(veteran.store, create=True).close()
    before = {each: each.read_bytes() for each in veteran.store.iterdir()}
    with running(veteran) as station:
        assert "is not this station's store" in station.trouble("storage") and station.more().event is None
    assert "is not this station's store" in cli("baseline", "new", "station.toml", status=2).err
    assert before == {each: each.read_bytes() for each in veteran.store.iterdir()}
    assert cli("run", "station.toml", "--new-store", "--events", 1, "--json").lines[0]["event"] == 1
    assert edge.fatigue_counts(veteran.store)[0].seconds < 3600 and edge.alarms(veteran.store) == []


def test_a_store_that_was_removed_is_begun_again_only_on_request(cli, small_station):
    cli("run", "station.toml", "--events", 1)
    shutil.rmtree("store")
    assert "--new-store" in cli("run", "station.toml", "--events", 1, status=1).err and not Path("store").exists()
    cli("run", "station.toml", "--events", 1, "--new-store")
    assert cli("run", "station.toml", "--events", 1, "--json").lines[0]["event"] == 2


def test_a_store_of_the_first_release_gains_an_identity(small_station):
    shutil.copytree(ROOT / "tests/samples/format-1/store", "store")
    assert [each.event for each in edge.run(small_station.station, events=1)] == [3]
    with edge.Store("store") as store:
        assert len(store.identity) == 32


def test_a_program_that_changes_its_working_folder(small_station, tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    ids = []
    for entry in edge.run("station.toml", events=40):
        ids.append(entry.event)
        os.chdir(elsewhere)
    assert ids == list(range(1, 41)) and list(elsewhere.iterdir()) == []


def test_another_program_keeps_reading_the_index(trained, running, monkeypatch):
    monkeypatch.setattr("edge.store.index.BUSY_TIMEOUT_S", 5)
    monkeypatch.setattr("edge.live.disk_space.HELD_S", 4)
    trained.write(buffer_s=600)
    with running(trained) as station:
        station.more(1)
        with closing(sqlite3.connect("store/index.sqlite", 60, isolation_level=None)) as reader:
            reader.execute("BEGIN")
            reader.execute("SELECT count(*) FROM events").fetchall()
            assert "close it" in station.trouble("index reader")
            station.more()
        station.without_trouble("index reader")
    assert [each.line() for each in station.entries] == lines("store")[14 : 14 + len(station.entries)]
    assert edge.alarms("store") == edge.verify("store") == []


@pytest.mark.parametrize("next_writer", ["station", "repair", "label"])
def test_events_that_were_announced_while_the_index_was_held_outlast_a_kill(cli, trained, next_writer):
    trained.write(budget_gb=1e-5, mqtt={"address": free_address()})  # Each waveform is dropped at once.
    with trained.start() as station, closing(sqlite3.connect("store/index.sqlite", 60, isolation_level=None)) as reader:
        announced = [json.loads(station.stdout.readline())]
        reader.execute("BEGIN")
        (committed,) = reader.execute("SELECT count(*) FROM events").fetchone()
        while announced[-1]["event"] < committed + 10:
            announced.append(json.loads(station.stdout.readline()))
        station.kill()
    assert edge.verify("store") == []
    if next_writer == "station":
        list(edge.run(trained.station, events=1))
    elif next_writer == "repair":
        edge.verify("store", repair=True)
    else:
        cli("label", "store", "mine", 1)
    assert trained.count_lost(announced) == 0 and edge.verify("store") == []
    with edge.Store("store") as store:
        waiting = {json.loads(row["payload"])["event"] for row in store.index.rows("outbox")}
    assert waiting >= {each["event"] for each in announced}
