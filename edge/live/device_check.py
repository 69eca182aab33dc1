"""Commissioning: connect to each device, listen for a moment, and say how each channel looks."""

import time
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daq import AcquisitionError, Channel, Event, Fault, Segment, StallError, find_faults
from daq.acquisition import in_background, time_base
from edge.core.arrays import Floats
from edge.core.capture import Capture
from edge.live.listening import DeviceReading, ask_station, listening_window
from edge.station import Station, as_station
from edge.station.schema import Device
from edge.station.sensor_laws import record_warnings
from edge.station.station_memory import is_running

GRACE_S = 90.0  # for a device to open and settle, beyond what its settings allow
SLOW = 0.8  # of the nominal rate
NEAR_EDGE = 0.05  # of a wavelength window's width


def listen(station: Station, seconds: float) -> Event:
    """Raw samples from every device, each for `seconds` from when it is ready. No actuator fires."""
    segments = []
    for outcome in _listen_to_all(station, seconds).values():
        if isinstance(outcome, AcquisitionError):
            raise outcome
        segments.append(outcome.raw)
    return Event(station.general.name, tuple(segments), datetime.now(UTC))


def check(station: Station | Path | str, seconds: float = 1.0) -> list[dict[str, Any]]:
    """A line for each device, all tried at once: one that fails does not hide the others. No actuator fires.

    Beside a running station no device is opened: the readings are that station's.
    """
    station = as_station(station)
    outcomes = _listen_to_all(station, seconds)
    heard = {name: each for name, each in outcomes.items() if isinstance(each, DeviceReading)}
    # Together, since a sensor's temperature may come from another device.
    event = Capture(Event(station.general.name, tuple(each.raw for each in heard.values())), station.laws).calibrated()
    calibrated = dict(zip(heard, event.segments, strict=True))
    expired = record_warnings(station, date.today())
    lines = []
    for name, device in station.devices.items():
        line: dict[str, Any] = {
            "device": name,
            "driver": device.driver,
            "rate": None,
            "measured_rate": None,
            "ok": False,
        }
        line |= {"error": str(outcomes[name]), "warnings": [], "channels": []}
        if name in heard:
            line |= _findings(device, heard[name], calibrated[name])
        line["warnings"] += [f"{sensor}: {text}" for sensor, text in expired.items() if sensor in device.sensors]
        lines.append(line)
    return lines


def _listen_to_all(station: Station, seconds: float) -> Mapping[str, DeviceReading | AcquisitionError]:
    if is_running(station):
        return ask_station(station, seconds)
    began = time.monotonic()
    devices = station.devices.values()
    calls = [in_background(partial(_listen, device, seconds), f"listen {device.name}") for device in devices]
    outcomes: dict[str, DeviceReading | AcquisitionError] = {}
    for device, call in zip(devices, calls, strict=True):
        length_s = listening_window(seconds, device.make_driver().nominal_rate).length_s
        allowed_s = 2 * (length_s + device.settings.stall_s) + getattr(device.settings, "settle_s", 0) + GRACE_S
        try:
            outcomes[device.name] = call.result(max(0.0, began + allowed_s - time.monotonic()))
        except AcquisitionError as error:
            outcomes[device.name] = error
        except TimeoutError:
            outcomes[device.name] = StallError(f"{device.name}: gave no samples in {allowed_s:.0f} s; check it")
    return outcomes


def _listen(device: Device, seconds: float) -> DeviceReading:
    with device.make_driver() as driver:
        rate = driver.open()
        window = listening_window(seconds, rate)
        base = time_base(driver, rate, window.length_s + 2 * device.settings.stall_s)
        gap = None
        while not (base.stream.ring.end and base.holds(base.time_of(0), window, 0)):
            if block := driver.read():
                gap = gap or block.gap
                if block.data.shape[1]:
                    base.append(block, gap, time.perf_counter())
                    gap = None
            if base.stream.ring.end > base.stream.ring.capacity * 3 // 4 and not driver.EVEN:
                window = listening_window(0, rate)  # far above its nominal rate
        return DeviceReading(base.cut(base.time_of(0), window, 0), driver.survey())


def _findings(device: Device, heard: DeviceReading, calibrated: Segment) -> dict[str, Any]:
    raw = heard.raw
    faults = find_faults(heard.raw)
    assert raw.rate is not None
    warnings = []
    channels = []
    measured = None
    if raw.times is not None and np.ptp(raw.times) > 0:
        measured = (len(raw.times) - 1 - sum(gap.count for gap in raw.gaps)) / float(np.ptp(raw.times))
        if not SLOW < measured / raw.rate < 1 / SLOW:
            warnings.append(f"it gives {measured:.3g} samples a second, not {raw.rate:g}; set rate_hz to match")
    for row, channel in enumerate(raw.channels):
        window = getattr(device.sensors[channel.sensor], "window_nm", None)
        line = _health(
            channel=calibrated.channels[row],
            row=calibrated.data[row],
            raw=raw.data[row],
            faults=faults,
            grating=window is not None,
        )
        line |= {"raw_unit": channel.unit, "window_nm": window and list(window), "margin_nm": None}
        if window and len(seen := raw.data[row][np.isfinite(raw.data[row])]):
            margin = float(min(seen.min() - window[0], window[1] - seen.max()))
            line["margin_nm"] = margin
            if margin < NEAR_EDGE * (window[1] - window[0]):
                warnings.append(f"{channel.name}: its peak is only {margin:.3f} nm inside its window")
        channels.append(line)
    strays = [peak for peak in heard.survey.get("peaks", ()) if peak["sensor"] is None]
    warnings += [f"the peak at {peak['nm']:.3f} nm on fibre {peak['fibre']} is in no window" for peak in strays]
    error = next((f"{device.name}: {fault}" for fault in faults if fault.channel is None), None)
    ok = error is None and all(channel["ok"] for channel in channels)
    found = {"rate": raw.rate, "measured_rate": measured, "ok": ok, "error": error, "warnings": warnings}
    return heard.survey | found | {"channels": channels}


def _health(channel: Channel, row: Floats, raw: Floats, faults: Sequence[Fault], grating: bool) -> dict[str, Any]:
    kinds = list(dict.fromkeys(fault.kind for fault in faults if fault.channel == channel.name))
    if "NaN" in kinds:  # What the device says of it tells more.
        kinds = [kind for kind in kinds if kind != "NaN"] or ["no peak" if grating else "NaN"]
    values = row[np.isfinite(row)]
    readings = raw[np.isfinite(raw)]
    if not kinds and len(readings) and not len(values):
        kinds = ["no reading from its reference"]
    figures: dict[str, Any] = {"mean": np.mean, "rms": np.std, "min": np.min, "max": np.max}
    return {
        "name": channel.name,
        "unit": channel.unit,
        "ok": not kinds,
        "health": ", ".join(kinds) or "ok",
        **{name: float(figure(values)) if len(values) else None for name, figure in figures.items()},
        # From second differences, which a slow load does not reach.
        "noise": float(np.diff(values, 2).std() / np.sqrt(6)) if len(values) > 3 else None,
        "raw": float(readings.mean()) if len(readings) else None,
    }
