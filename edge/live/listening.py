"""Listening to a running station's devices through that station, so that nobody else has to open them.

A request and its answer are files beside the station file. The answer is an event file.
"""

import json
import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from daq import Acquisition, DeviceError, Event, Segment, Window
from daq.acquisition import Reader
from edge.core.atomic_files import write_atomically
from edge.core.capture import Capture
from edge.core.entry import Entry
from edge.core.errors import InputError, StorageError
from edge.station import Station
from edge.station.station_memory import state_file
from edge.store import event_file

log = logging.getLogger(__name__)

REQUEST = ".request"
ANSWER = ".answer"
LEAST_SAMPLES = 3
MAX_REQUESTS = 4
LATE_S = 5.0  # for a device's last samples
ANSWER_S = 30.0
STALE_S = 3600.0  # for an answer that nobody has fetched
POLL_S = 0.1


@dataclass(frozen=True)
class DeviceReading:
    """Some raw samples of a device, and what it has said of itself."""

    raw: Segment
    survey: dict[str, Any]


def listening_window(seconds: float, rate: float) -> Window:
    """Long enough for a few samples of a slow device."""
    return Window.model_construct(pre_s=0.0, length_s=max(seconds, LEAST_SAMPLES / rate))


def ask_station(station: Station, seconds: float) -> dict[str, DeviceReading | DeviceError]:
    """By device, what the running station reads in the next seconds, for at most its `buffer_s`."""
    if seconds > station.general.buffer_s:
        raise InputError(f"beside a running station, --seconds is at most its buffer_s, {station.general.buffer_s:g}")
    log.info("a station is running, so its readings are used and no device is opened")
    request = state_file(station, f"-{uuid.uuid4().hex}{REQUEST}")
    answer = request.with_suffix(ANSWER)
    slowest = min(device.make_driver().nominal_rate for device in station.devices.values())
    give_up = time.monotonic() + listening_window(seconds, slowest).length_s + ANSWER_S
    try:
        write_atomically(request, json.dumps({"seconds": seconds}).encode())
        while not answer.exists() and time.monotonic() < give_up:
            time.sleep(POLL_S)
        heard = event_file.decode(answer.read_bytes())
    except (OSError, StorageError) as error:
        raise DeviceError(
            f"{station.path}: a station or a campaign has its devices, and gives no answer; run this as the station's "
            "user, or stop it first"
        ) from error
    finally:
        for file in (request, answer):
            with suppress(OSError):
                file.unlink()
    return {name: _reading(station, name, heard) for name in station.devices}


def _reading(station: Station, device: str, heard: Capture) -> DeviceReading | DeviceError:
    if error := heard.setup["errors"].get(device):
        return DeviceError(error)
    segment = next((each for each in heard.raw.segments if each.device == device), None)
    if segment is None or heard.setup["devices"].get(device) != station.setup[device]:
        return DeviceError(f"{device}: the running station has it set otherwise than {station.path}; restart that")
    return DeviceReading(segment, heard.setup["surveys"][device])


class ListeningDesk:
    """The station's side. Call `step` often."""

    def __init__(self, station: Station, acquisition: Acquisition) -> None:
        self._station = station
        self._readers = acquisition.readers
        self._pattern = state_file(station, "-*")
        self._asked: dict[Path, tuple[float, float]] = {}  # from when, and for how long

    def step(self) -> None:
        """Note new requests, and answer those whose samples are in."""
        folder = self._pattern.parent
        now = time.perf_counter()
        with suppress(OSError):
            for request in sorted(folder.glob(f"{self._pattern.name}{REQUEST}"))[: MAX_REQUESTS - len(self._asked)]:
                self._note(request, now)
            for answer in folder.glob(f"{self._pattern.name}{ANSWER}"):
                if time.time() - answer.stat().st_mtime > STALE_S:
                    answer.unlink()
        for request, (moment, seconds) in list(self._asked.items()):
            if all(self._is_over(each, moment, seconds, now) for each in self._readers.values()):
                del self._asked[request]
                with suppress(StorageError):
                    write_atomically(request.with_suffix(ANSWER), self._answer(moment, seconds))

    def _note(self, request: Path, now: float) -> None:
        with request.open("rb") as file:
            content = file.read(100)
        request.unlink()
        with suppress(ValueError, LookupError, TypeError):
            if 0 < (seconds := float(json.loads(content)["seconds"])) <= self._station.general.buffer_s:
                self._asked[request] = (now, seconds)

    def _is_over(self, reader: Reader, moment: float, seconds: float, now: float) -> bool:
        window = listening_window(seconds, reader.stream.rate)
        return not reader.flowing or reader.base.holds(moment, window) or now > moment + window.length_s + LATE_S

    def _answer(self, moment: float, seconds: float) -> memoryview:
        flowing = {name: each for name, each in self._readers.items() if each.flowing}
        segments = (each.base.cut(moment, listening_window(seconds, each.stream.rate)) for each in flowing.values())
        event = Event(self._station.general.name, tuple(segments), datetime.now(UTC))
        errors = {
            name: f"{name}: {each.down[1] if each.down else 'it has not delivered yet'}; see the station's status"
            for name, each in self._readers.items()
            if name not in flowing
        }
        surveys = {name: each.driver.survey() for name, each in flowing.items()}
        told = {"devices": self._station.setup, "surveys": surveys, "errors": errors}
        return event_file.encode(Capture(event), Entry.of(event, 0), told)
