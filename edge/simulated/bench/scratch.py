"""A bench's scratch folder and its mocks' process, neither of which outlasts it."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from daq import DeviceError
from edge.core.errors import InputError, StorageError
from edge.station import Station, load_station

PREFIX = ".bladewatch-bench-"
READY_S = 1800.0
POLL_S = 0.1
STOP_S = 30.0


class StoppedError(DeviceError):
    """The user has stopped a bench before it had anything to tell."""

    def __init__(self) -> None:
        super().__init__("stopped before anything was measured")


@dataclass(frozen=True)
class MockProcess:
    """`station` leads to them. `notes` say where its models are not the real station's."""

    station: Station
    pid: int
    notes: list[str]


def place_beside(store: Path) -> Path:
    """A folder on the store's disk. It is the store's own only where that is the whole of a disk."""
    store = store.resolve()
    return store if os.path.ismount(store) else next(each for each in store.parents if each.is_dir())


@contextmanager
def scratch_folder(place: Path) -> Iterator[Path]:
    """A new one, which is removed with all that it holds."""
    try:
        made = tempfile.TemporaryDirectory(prefix=PREFIX, dir=place, ignore_cleanup_errors=True)
    except OSError as error:
        raise StorageError(
            f"{place}: no scratch folder can be made there ({error.strerror}); check the space and permissions"
        ) from error
    with made as name:
        yield Path(name)


@contextmanager
def start_mocks(station: Station, folder: Path, stop: threading.Event) -> Iterator[MockProcess]:
    """Serving in another process, on free loopback ports."""
    command = [sys.executable, "-P", "-m", "edge.simulated.bench.mock_process", str(station.path), str(folder)]
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    with (
        (folder / "mocks.log").open("w+b") as said,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=said, env=os.environ | one_thread
        ) as process,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            assert process.stdout is not None
            answer = pool.submit(process.stdout.readline)
            give_up = time.monotonic() + READY_S
            while not wait([answer], POLL_S).done and not stop.is_set():
                if time.monotonic() > give_up:
                    raise DeviceError(f"{station.path}: no model was trained within {READY_S:g} s; train one first")
            if stop.is_set():
                raise StoppedError
            if not answer.result():
                said.seek(0)
                last = said.read().decode(errors="replace").splitlines()[-1:] or ["perhaps for lack of memory"]
                raise DeviceError(f"{station.path}: its mocks ended ({last[0]}); try `bladewatch mock`")
            if "error" in (told := json.loads(answer.result())):
                raise (InputError if told["bad_input"] else DeviceError)(told["error"])
            yield MockProcess(load_station(folder / "station.toml"), process.pid, told["notes"])
        finally:
            process.kill()
            process.wait(STOP_S)
