import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import edge
from measurements.waiting import until
from support import linux, require


@pytest.mark.parametrize("how", ["scrambled", "empty", "missing", "while running"])
def test_a_damaged_index_is_rebuilt_and_nothing_is_lost(cli, trained, running, how):
    def scramble():
        with (trained.store / "index.sqlite").open("r+b") as file:
            file.write(os.urandom(9000))

    list(edge.run(trained.station, events=3))
    cli("label", "store", "odd", 16, "--size", 2)
    before = cli("events", "store", "--json").lines
    if how == "scrambled":
        scramble()
    elif how == "empty":
        Path("store/index.sqlite").write_bytes(b"")
    elif how == "missing":
        Path("store/index.sqlite").unlink()
    if how != "while running":
        assert "--repair" in cli("events", "store", status=1).err
    with running(trained) as station:
        if how == "while running":
            station.more(1)
            scramble()
        assert "rebuilt" in until(lambda: station.status()["troubles"].get("index"))
        assert station.more().event
    assert cli("events", "store", "--json").lines[:17] == before and edge.verify(trained.store) == []


def lines_until(station, wanted):
    lines = [json.loads(station.stdout.readline())]
    while not wanted(lines[-1]):
        lines.append(json.loads(station.stdout.readline()))
    return lines


@linux
def test_on_a_full_disk_scoring_goes_on_and_saving_resumes(cli, trained):
    import resource

    with trained.start("--log-json", stderr=subprocess.PIPE) as station:
        lines = lines_until(station, lambda line: True)
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        trained.damage()
        lines += lines_until(station, lambda line: line["alarm"] and line["event"] is None)
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        lines += lines_until(station, lambda line: line["saved"])
        station.terminate()
        logs = [json.loads(line) for line in station.communicate(timeout=60)[1].splitlines()]
    assert station.returncode == 1 and any(
        each.get("trouble") == "storage" and each["level"] == "error" for each in logs
    )
    stored = cli("events", "store", "--json").lines
    assert all(line in stored for line in lines if line["saved"]) and edge.verify(trained.store) == []
    assert [each.kind for each in edge.alarms(trained.store)] == ["damage"]


@linux
def test_on_a_store_that_is_read_only(trained):
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    require(not as_a_user or shutil.which("setpriv"), "setpriv")
    paths = [trained.store, *trained.store.rglob("*")]
    before = {each: each.read_bytes() for each in paths if each.is_file()}
    for path in paths:
        path.chmod(0o555)
    with trained.start("--events", "3", before=as_a_user, stderr=subprocess.PIPE) as station:
        out, said = station.communicate(timeout=60)
    for path in paths:
        path.chmod(0o755)
    assert [(line["saved"], line["verdict"]) for line in map(json.loads, out.splitlines())] == [(False, "healthy")] * 3
    assert station.returncode == 1 and said.count("NOT saving") == 1
    assert before == {each: each.read_bytes() for each in trained.store.rglob("*") if each.is_file()}
