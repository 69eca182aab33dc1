"""Commissioning: connect to each device, listen for a moment, and say how each channel looks."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from daq import AcquisitionError, Channel, Event, Fault, Segment, find_faults
from daq.event import Floats
from daq.stream import Stream
from edge.capture import Capture
from edge.station import Station, load_station
from edge.station.schema import Device

MAX_AT_ONCE = 16
MAX_OVERRUNS = 3


def check(station: Station | Path | str, seconds: float = 1.0) -> list[dict[str, Any]]:
    """A line for each device, all tried at once: one that fails does not hide the others. No actuator fires."""
    loaded = station if isinstance(station, Station) else load_station(station)
    with ThreadPoolExecutor(MAX_AT_ONCE, "check") as pool:
        return list(pool.map(lambda device: _check(loaded, device, seconds), loaded.devices.values()))


def _check(station: Station, device: Device, seconds: float) -> dict[str, Any]:
    line: dict[str, Any] = {
        "device": device.name,
        "driver": device.driver,
        "rate": None,
        "ok": False,
        "error": None,
        "channels": [],
    }
    try:
        raw = _listen(device, seconds)
    except AcquisitionError as error:
        return line | {"error": str(error)}
    faults = find_faults(raw)
    segment = Capture(Event(device.name, (raw,)), station.laws).calibrated().segments[0]
    channels = [_health(channel, row, faults) for channel, row in zip(segment.channels, segment.data, strict=True)]
    error_text = next((f"{device.name}: {fault}" for fault in faults if fault.channel is None), None)
    return line | {"rate": raw.rate, "ok": not faults, "error": error_text, "channels": channels}


def _listen(device: Device, seconds: float) -> Segment:
    with device.make_driver() as driver:
        rate = driver.open()
        count = max(2, round(seconds * rate))
        stream, overruns = Stream(device.name, driver.channels, rate, count), 0
        while stream.ring.end < count and overruns < MAX_OVERRUNS:
            if block := driver.read():
                if block.gap:
                    overruns += 1
                    stream.ring.skip(1, block.gap)
                stream.write(block.data[:, : count - stream.ring.end], block.faults)
    return stream.cut(0, count, 0)


def _health(channel: Channel, row: Floats, faults: Sequence[Fault]) -> dict[str, Any]:
    kinds = list(dict.fromkeys(fault.kind for fault in faults if fault.channel == channel.name))
    values = row[np.isfinite(row)]
    figures: dict[str, Any] = {"mean": np.mean, "rms": np.std, "min": np.min, "max": np.max}
    return {
        "name": channel.name,
        "unit": channel.unit,
        "ok": not kinds,
        "health": ", ".join(kinds) or "ok",
        **{name: float(figure(values)) if len(values) else None for name, figure in figures.items()},
    }
