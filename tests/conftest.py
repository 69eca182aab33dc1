import os
import sys
import threading
import time

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from edge.cli import main
from support import Result

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Some tests load onnxruntime by itself.
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_thread_outlives_its_test():
    before = set(threading.enumerate())
    yield
    deadline = time.monotonic() + 60
    while (left := set(threading.enumerate()) - before) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not left, f"threads left running: {sorted(thread.name for thread in left)}"


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BLADEWATCH_DEBUG", "")

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["bladewatch", *map(str, words)])
        monkeypatch.setattr(sys, "path", list(sys.path))
        with pytest.raises(SystemExit) as ended:
            main()
        result = Result(*capsys.readouterr())
        assert (ended.value.code or 0) == status, result.err
        assert "error: unexpected" not in result.err
        return result

    return run


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def one_thread():
    """On a busy computer, BLAS threads spend far longer waiting for each other than on matrices this small."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def plate():
    from measurements.studies.nerf import InstrumentedPlate

    return InstrumentedPlate()


@pytest.fixture(scope="session")
def nerf_model(plate):
    return plate.train(60)
