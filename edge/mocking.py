"""Serving a station's mocks, and following its `[mock]` table as the file is edited."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from daq import DeviceError
from edge.errors import InputError
from edge.station import Station, load_station
from hil_mocks import Rig

log = logging.getLogger(__name__)

POLL_S = 0.25


@contextmanager
def serve(station: Station) -> Iterator[Rig]:
    """The station's mocks, listening at its addresses."""
    with ExitStack() as stack:
        try:
            rig = stack.enter_context(Rig(station.tables))
        except ValueError as error:
            raise InputError(f"{station.path}: {error}") from error
        except OSError as error:
            raise DeviceError(f"{station.path}: {error}") from error
        yield rig


def follow(station: Station, rig: Rig, stop: threading.Event, seconds: float | None = None) -> None:
    """Until stopped or for `seconds`, apply the `[mock]` table each time that the file is saved with a change in it."""
    content, end = None, time.monotonic() + (seconds or math.inf)
    while not stop.wait(POLL_S) and time.monotonic() < end:
        if (now := _stamp(station.path)) in (content, None):
            continue
        content = now
        try:
            saved = load_station(station.path)
            if saved.mock != station.mock:
                rig.apply(saved.mock.model_dump(exclude_unset=True))
                log.info("the blade now has a debond of %g cm, at %g C", saved.mock.debond_cm, saved.mock.temperature_c)
            if {**saved.tables, "mock": None} != {**station.tables, "mock": None}:
                log.info("only [mock] is followed; start the mock again if devices or sensors have changed")
            station = saved
        except (InputError, ValueError) as error:
            log.warning("%s. The blade stays as it was", error)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None  # Some editors remove the file for a moment as they save it.
    return status.st_mtime_ns, status.st_size
