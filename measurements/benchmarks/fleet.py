"""Rescoring 50 stores of the `rig` station on one worker, on two, and through a scheduler with a worker killed.

Each time is that of the whole command, so a local cluster's start counts and a separate one's does not. The stores are
copies of two, with their event files linked, so they are read from memory and not from the disk.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

import edge
from edge.fleet.stores import find_stores
from edge.fleet.tasks import train_store
from edge.simulated.simulation import simulate
from edge.station.starter_files import init
from measurements import Figure
from measurements.waiting import free_port, until

FLEET = [sys.executable, "-P", "-m", "edge.cli", "fleet"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
BASELINE = 36


class Run(NamedTuple):
    """`interrupted` says that the kill came while stores were still to be done."""

    seconds: float
    interrupted: bool


def train(store: Path) -> None:
    (outcome,) = train_store(find_stores(store)[0], None, {})
    assert not outcome.error, outcome.error


def multiply(sources: Sequence[Path], farm: Path, count: int) -> Path:
    def copy(source: str, target: str) -> None:
        (os.link if source.endswith(".h5") else shutil.copy)(source, target)

    for at in range(count):
        shutil.copytree(sources[at % len(sources)], farm / f"T{at // 3:02d}/blade-{'ABC'[at % 3]}", copy_function=copy)
    return farm


def verdicts(farm: Path) -> list[list[edge.Entry]]:
    found = []
    for member in find_stores(farm):
        with edge.Store(member.path) as store:
            found.append(list(store.entries()))
    return found


def rescore(farm: Path, *words: str, midway: Callable[[], None] | None = None) -> Run:
    """`midway` is called when a third of the stores are done."""
    stores = find_stores(farm)
    began = time.monotonic()
    interrupted = False
    with subprocess.Popen([*FLEET, "rescore", farm, "--json", *words], stdout=subprocess.PIPE, text=True) as command:
        for done, line in enumerate(command.stdout, 1):
            assert not json.loads(line)["error"], line
            if midway and done == len(stores) // 3:
                midway()
                interrupted = not all(_is_done(each.path) for each in stores)
    assert command.returncode == 0
    return Run(time.monotonic() - began, interrupted)


def _is_done(path: Path) -> bool:
    with edge.Store(path) as store:
        return store.latest(1)[0].score is not None


@contextmanager
def separate_cluster(folder: Path, *, restart: bool) -> Iterator[tuple[str, Callable[[], None]]]:
    """`dask scheduler` and two `dask worker`s: the address, and what kills a worker. Its nanny may `restart` it."""
    port = free_port()
    dask = [sys.executable, "-P", "-m", "dask"]
    own = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    logs = [folder / f"worker-{at}.log" for at in range(2)]
    worker = ["worker", address, "--nthreads", "1", "--local-directory", str(folder), *["--no-nanny"] * (not restart)]
    with ExitStack() as stack:

        def start(words: list[str], log: Path) -> psutil.Popen:
            with log.open("w") as file:
                process = stack.enter_context(psutil.Popen([*dask, *words, *own], stdout=file, stderr=file))
            stack.callback(_end, process)
            return process

        start(["scheduler", "--port", str(port)], folder / "scheduler.log")
        victim, _ = (start(worker, log) for log in logs)
        until(lambda: all("Registered to" in log.read_text() for log in logs), 180)
        inner = [each for each in victim.children() if "spawn_main" in " ".join(each.cmdline())]
        yield address, (inner[0] if restart else victim).kill


def _end(process: psutil.Popen) -> None:
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()


def figures(quick: bool) -> Iterator[Figure]:
    stores, events, least = (6, 60, 0) if quick else (50, 80, 1.6)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        station = init("rig", folder)
        sources = [folder / "healthy", folder / "debond"]
        list(simulate(station, sources[0], BASELINE))
        train(sources[0])
        shutil.copytree(*sources)
        for source, size in zip(sources, (0, 60), strict=True):
            list(simulate(station, source, events - BASELINE, size))
        farms = [multiply(sources, folder / each, stores) for each in ("one", "two", "killed")]
        yield Figure("load average before", psutil.getloadavg()[0])
        before = os.times()
        one = rescore(farms[0], "--workers", "1")
        busy_s = sum(os.times()[2:4]) - sum(before[2:4])  # Windows does not count that of children.
        two = rescore(farms[1], "--workers", "2")
        with separate_cluster(folder, restart=True) as (address, kill):
            killed = rescore(farms[2], "--scheduler", address, midway=kill)
        again = rescore(farms[1], "--workers", "2")
        expected, *others = map(verdicts, farms)
        assert killed.interrupted and all(entry.score for each in expected for entry in each)
        what = f"{stores} stores of {events} events"
        yield Figure(f"{what}: one worker, s", one.seconds)
        yield Figure(f"{what}: two workers, s", two.seconds)
        yield Figure(f"{what}: a scheduler and two workers, one killed and restarted, s", killed.seconds)
        yield Figure(f"{what}: a rerun with nothing missing, s", again.seconds)
        yield Figure("two workers against one, times faster", one.seconds / two.seconds, at_least=least)
        yield Figure("through the scheduler, with the kill, times faster", one.seconds / killed.seconds, at_least=least)
        differing = sum(ours != theirs for farm in others for ours, theirs in zip(expected, farm, strict=True))
        yield Figure("stores whose verdicts differ", differing, at_most=0)
        yield Figure("events a second of processor, on one worker", stores * events / (busy_s or one.seconds))
        store = find_stores(farms[0])[0].path
        for part, pattern in (("its file", "events-*/*"), ("index and journal", "*.*")):
            yield Figure(
                f"kB an event: {part}", sum(each.stat().st_size for each in store.glob(pattern)) / events / 1e3
            )
        yield Figure("load average after", psutil.getloadavg()[0])
