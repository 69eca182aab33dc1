"""Running a bench."""

import logging
import math
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

from daq import DeviceError, IntervalSettings, RevolutionSettings
from edge.core.errors import InputError, StorageError
from edge.live.service import Service, check_runnable
from edge.live.threads import Threads
from edge.outputs.run import outputs_of
from edge.simulated.bench.resource_meter import ResourceMeter
from edge.simulated.bench.result import BenchResult, Delays
from edge.simulated.bench.scratch import MockProcess, StoppedError, place_beside, scratch_folder, start_mocks
from edge.station import Station, as_station
from edge.station.starter_files import init
from edge.store import Store, journal

log = logging.getLogger(__name__)

SECONDS = 30.0
MAX_SECONDS = 86400.0
WINDOWS = 2.5  # of the longest event, so that a run holds a whole one however it falls
DAY_S = 86400
BUSY = 0.25  # of all cores


def bench(
    station: Station | Path | str | None = None, seconds: float | None = None, stop: threading.Event | None = None
) -> BenchResult:
    """Measure a station, by default the reference one, for `seconds` or until `stop` is set. It sets that as it ends.

    The processor share and the memory are those of the whole calling process.
    """
    stop = stop or threading.Event()
    with ExitStack() as stack:
        if station is None:
            station = init("reference", stack.enter_context(scratch_folder(Path.cwd())))
        station = as_station(station)
        check_runnable(station)
        least = WINDOWS * max((each.length_s for each in station.triggers.values()), default=0)
        seconds = max(SECONDS, least) if seconds is None else seconds
        if not max(1, least) <= seconds <= MAX_SECONDS:
            raise InputError(
                f"--seconds must be {max(1, least):g} to {MAX_SECONDS:g} for this station, not {seconds:g}"
            )
        folder = stack.enter_context(scratch_folder(place_beside(station.store)))
        log.info("starting the mocks, and training where there is no model")
        mocks = stack.enter_context(start_mocks(station, folder, stop))
        log.info("measuring for %g s; Ctrl+C ends it early", seconds)
        return _measure(station, mocks, seconds, stop)


def _measure(station: Station, mocks: MockProcess, seconds: float, stop: threading.Event) -> BenchResult:
    threads = Threads()
    delays = []
    verdicts = Counter[tuple[str, str]]()
    busy_s = 0.0
    free_at = -math.inf
    with Service(mocks.station, outputs_of(mocks.station), seconds=MAX_SECONDS, stop=stop) as service:
        monitor = service.monitor
        meter = ResourceMeter(service.monitor, mocks.pid, seconds, stop)
        acquisition = monitor.acquisition
        with threads.running("meter", meter.watch):
            try:
                for entry in service.entries():
                    now = time.perf_counter()
                    taken = monitor.scorer.delays_s
                    if now - taken[1] < meter.ended_at:  # A later one may have been cut short by the end.
                        delays.append(taken)
                        verdicts[entry.trigger, entry.score.verdict.verdict if entry.score else ""] += 1
                        busy_s = busy_s + min(taken[1], now - free_at)
                        free_at = now
                    _drop_waveform(mocks.station.store, entry.event)
            except StorageError:
                if not acquisition.dropped:  # That is a finding, not a failure.
                    raise
        if threads.failure:
            raise threads.failure
        if not meter.memory_bytes:
            errors = [each.error for each in acquisition.readers.values() if each.error]
            raise DeviceError("\n".join(errors)) if errors else StoppedError()
        lost_samples = sum(each.lost for each in acquisition.readers.values())
        lost_events = acquisition.dropped + monitor.recorder.unsaved
    return BenchResult(
        station=station.general.name,
        seconds=meter.seconds,
        events=len(delays),
        lost_samples=lost_samples,
        lost_events=lost_events,
        behind_s=meter.behind_s,
        processor_share=meter.share,
        event_share=busy_s / meter.seconds,
        mock_share=meter.mock_share,
        memory_mb=meter.memory_bytes / 1e6,
        free_memory_mb=meter.free_bytes / 1e6,
        verdict_ms=Delays.of([each[0] for each in delays]),
        announcement_ms=Delays.of([each[1] for each in delays]),
        disk_gb_a_day=_bytes_a_day(station, mocks.station.store, meter.seconds) / 1e9,
        notes=(*mocks.notes, *_notes(station, mocks.station, verdicts, meter.others)),
    )


def _drop_waveform(store: Path, event: int | None) -> None:
    """As a budget would, so that a long bench needs no more room than a short one."""
    for file in store.glob(f"events-*/{event or 0:08d}-*"):
        with suppress(OSError):
            file.unlink()


def _bytes_a_day(station: Station, scratch: Path, seconds: float) -> float:
    """At the station's own pace, where its file sets one. An event's rows are counted in the index and its journal."""
    with suppress(StorageError, OSError), Store(scratch) as store:
        found = store.index.query("SELECT trigger_name, count(*), avg(bytes) FROM events GROUP BY trigger_name")
        rows = 2 * (scratch / journal.NAME).stat().st_size / max(1, len(store))
        return float(sum((size + rows) * DAY_S / _apart_s(station, name, seconds / n) for name, n, size in found))
    return math.nan


def _apart_s(station: Station, name: str, seen_s: float) -> float:
    trigger = station.triggers[name]
    if isinstance(trigger, IntervalSettings):
        return trigger.every_s
    if isinstance(trigger, RevolutionSettings):
        return seen_s * trigger.every
    channels = (each for key, sensor in station.sensors.items() for each in sensor.channels(key))
    struck = any(
        each.name == trigger.channel and each.role != "auxiliary" and each.unit in ("N", "g") for each in channels
    )
    return station.actuator.every_s if station.actuator and struck else seen_s


def _notes(station: Station, scratch: Station, verdicts: Counter[tuple[str, str]], others: float) -> list[str]:
    notes = []
    if others > BUSY:
        notes.append(
            f"other programs took {others:.0%} of the processor, which adds to the delays; stop them if you can"
        )
    if (station.actuator, station.triggers) != (scratch.actuator, scratch.triggers):
        notes.append("rare events were made frequent, so the station will need less; disk use is at its own pace")
    for name in station.triggers:
        if not any(trigger == name for trigger, _ in verdicts):
            notes.append(f"trigger {name} did not fire, so its events are in no figure; see [mock] and --seconds")
        elif invalid := verdicts[name, "invalid"]:
            notes.append(f"{invalid} {name} events were invalid, and such a verdict may come sooner than another")
    if station.mqtt:
        notes.append("MQTT was left out")
    return notes
