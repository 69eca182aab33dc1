"""Running one task for each of many stores on dask.distributed."""

import logging
import os
import re
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from edge.core.errors import InputError

CONNECT_S = 15.0
WORKERS_S = 120.0  # how long a cluster may be without any
MAX_WORKERS = 256
POLL_S = 0.02
LOOK_S = 2.0

T = TypeVar("T")
R = TypeVar("R")

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(?P<port>[0-9]{1,5})")
_IGNORE_CTRL_C = (
    "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"  # Ctrl+C is for the command, which ends them.
)
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,  # A long fit holds the interpreter. A dead worker's socket still closes.
}


def map_on_cluster(
    task: Callable[[T], R], jobs: Sequence[T], workers: int | None, scheduler: str | None
) -> Iterator[tuple[T, R | str]]:
    """Each job with its result, or with why it has none, as they end. A task may be run more than once."""
    with _client(workers, scheduler, len(jobs)) as client:
        from distributed import KilledWorker, as_completed

        futures = client.map(task, jobs, pure=False, key="bladewatch")
        waiting = dict(zip(futures, jobs, strict=True))
        ended: Any = as_completed(futures, with_results=True, raise_errors=False, loop=client.loop)  # type: ignore[no-untyped-call]
        looked = time.monotonic()
        staffed = looked
        while waiting:
            for future, result in ended.next_batch(block=False):
                if future.status == "cancelled":
                    raise _lost("the scheduler has gone")
                if future.status == "error" and isinstance(result[1], KilledWorker):
                    result = "every worker that took it died; check their memory"
                elif future.status == "error":
                    result = f"the worker failed on it: {result[1]!r}"
                yield waiting.pop(future), result
            time.sleep(POLL_S)
            if waiting and (now := time.monotonic()) > looked + LOOK_S:
                looked = now
                staffed = now if _worker_count(client) else staffed
                if now > staffed + WORKERS_S:
                    raise _lost(f"the cluster has had no worker for {WORKERS_S:g} s")


def _lost(why: str) -> OSError:
    return ConnectionError(f"{why}; what was done is kept, so run this again once it is back")


def _worker_count(client: Any) -> int:
    try:
        if client.status == "running":
            return len(client.sync(client.scheduler.ncores, callback_timeout=WORKERS_S))
    except OSError as error:
        raise _lost("the scheduler has gone") from error
    raise _lost("the scheduler has gone")


@contextmanager
def _client(workers: int | None, scheduler: str | None, jobs: int) -> Iterator[Any]:
    if scheduler is not None and workers is not None:
        raise InputError("--workers is for a local cluster; leave it out with --scheduler")
    if scheduler is not None and not ((match := _ADDRESS.fullmatch(scheduler)) and 0 < int(match["port"]) < 2**16):
        raise InputError(f"--scheduler {scheduler}: give an address such as tcp://HOST:8786 or tls://HOST:8786")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers must be from 1 to {MAX_WORKERS}")
    try:
        import dask
        import distributed
        from dask.system import CPU_COUNT
    except ImportError as error:
        raise InputError('this needs Dask; install the extra `fleet`: pip install "PATH/TO/CLONE[fleet]"') from error
    library: Any = distributed
    with ExitStack() as stack:
        if not os.environ.get("BLADEWATCH_DEBUG"):  # Its tracebacks tell of what is then retried or said in a line.
            for logger in map(logging.getLogger, ("distributed", "distributed.client")):
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL))
            with _ignoring_ctrl_c():
                cluster = library.LocalCluster(
                    n_workers=min(workers or CPU_COUNT, jobs),
                    threads_per_worker=1,
                    preload=[_IGNORE_CTRL_C],
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    death_timeout=WORKERS_S,
                    memory_limit=0,  # Dask's limit is for results that it can spill, and would pause a fit for good.
                    silence_logs=logging.WARNING if os.environ.get("BLADEWATCH_DEBUG") else logging.CRITICAL,
                    local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
                )
                client = stack.enter_context(library.Client(stack.enter_context(cluster), set_as_default=False))
            yield client
            return
        try:
            client = stack.enter_context(library.Client(scheduler, timeout=CONNECT_S, set_as_default=False))
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise ConnectionError(
                f"--scheduler {scheduler}: no scheduler answers ({error}); check that `dask scheduler` runs there"
            ) from error
        _check_versions(client)
        yield client


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """To Ctrl+C, as are the processes started meanwhile: Dask cannot close a cluster that is half started."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is not None:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield


def _check_versions(client: Any) -> None:
    if not _worker_count(client):
        logging.getLogger(__name__).info("the cluster has no worker yet; waiting %g s for one", WORKERS_S)
    ours = version("bladewatch")
    for worker, theirs in client.run(version, "bladewatch", on_error="return").items():
        if isinstance(theirs, PackageNotFoundError) or (isinstance(theirs, str) and theirs != ours):
            has = f"bladewatch {theirs}" if isinstance(theirs, str) else "no bladewatch"
            raise InputError(f"the worker {worker} has {has}; install {ours} there")
