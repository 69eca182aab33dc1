"""The commands on real clusters. Dask leaves threads behind, so they run in processes of their own."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import edge
from edge.cli import main
from edge.fleet.stores import find_stores
from edge.fleet.tasks import rescore_store
from measurements.benchmarks import fleet
from measurements.waiting import until
from support import BLADEWATCH
from support.blade_stores import fill


def test_a_local_cluster_keeps_to_loopback_and_goes_on_past_a_bad_store(tmp_path):
    fill(tmp_path / "farm/T1/A", 0, [(5, 20, 1.2)], baseline=15)
    (tmp_path / "farm/T1/B").mkdir()
    (tmp_path / "farm/T1/B/index.sqlite").write_text("not an index")
    (tmp_path / "models.py").write_text("raise SystemExit('the user has one too')")
    hosts, said = set(), {}
    for command in ("train", "summarise"):
        words = [*BLADEWATCH, "fleet", command, "farm", "--workers", "1", "--json"]
        with psutil.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            first = process.stdout.readline()
            if command == "train":
                family = [process, *process.children(recursive=True)]
                hosts = {each.laddr.ip for one in family for each in one.net_connections() if each.status == "LISTEN"}
            said[command] = [json.loads(line) for line in [first, *process.stdout]]
            errors = process.stderr.read()
        assert process.returncode == 1 and errors.count("index.sqlite: is damaged") == 1 and "Traceback" not in errors
        rescore_store(find_stores(tmp_path / "farm")[0], None)
    assert hosts == {"127.0.0.1"}
    assert {each["store"]: each.get("trained") for each in said["train"]} == {"A": True, "B": None}
    assert [(each["turbine"], each["need"]) for each in said["summarise"]] == [("T1", "inspect")]
    assert "no sister has events" in (tmp_path / "fleet.html").read_text(encoding="utf-8")


def has_a_worker(process):
    with suppress(psutil.Error):  # Some of its children are gone at once.
        return any("spawn_main" in " ".join(each.cmdline()) for each in process.children())


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_while_the_workers_start_gives_no_traceback(tmp_path):
    fill(tmp_path / "store", 0, [], baseline=15)
    words = [*BLADEWATCH, "fleet", "train", "store"]
    with psutil.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        until(lambda: has_a_worker(process))
        time.sleep(0.2)  # The worker is now importing.
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=90)[1]
    assert process.returncode in (0, 130) and "Traceback" not in errors


def test_a_killed_worker_loses_nothing(tmp_path):
    source = fill(tmp_path / "source", 0, [(105, 20, 0.5)], baseline=15)
    fleet.train(source)
    farm = fleet.multiply([source], tmp_path / "farm", 12)
    with fleet.separate_cluster(tmp_path, restart=False) as (address, kill):
        run = fleet.rescore(farm, "--scheduler", address, midway=kill)
    expected = list(edge.score(next(source.glob("models/*")), source, save=False))
    assert run.interrupted and fleet.verdicts(farm) == [expected] * 12


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["rescore", "nowhere"], "no such folder"),
        (["rescore", "empty"], "holds none"),
        (["rescore", "store", "--workers", "0"], "from 1 to"),
        (["rescore", "store", "--workers", "1", "--scheduler", "tcp://127.0.0.1:1"], "leave it out"),
        (["rescore", "store", "--scheduler", "nowhere"], "such as tcp://"),
        (["train", "store", "--method", "spektrum"], "spectrum"),
        (["summarise", "store", "-o", "store/index.sqlite"], "would be lost"),
        (["rescore", "store"], "[fleet]"),
    ],
)
def test_bad_input(cli, tmp_path, monkeypatch, words, said):
    monkeypatch.setitem(sys.modules, "distributed", None)
    edge.Store(tmp_path / "store", create=True).close()
    (tmp_path / "empty").mkdir()
    assert said in cli("fleet", *words, status=2).err


def test_help_needs_neither_numpy_nor_dask():
    code = f"import sys, {main.__module__}; sys.exit(bool({{'numpy', 'dask'}} & set(sys.modules)))"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
