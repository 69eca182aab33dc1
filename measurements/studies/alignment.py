"""How well one moment lines up across devices whose clocks drift apart. It runs in real time: 13 minutes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tomlkit

from daq import Acquisition, Segment
from edge import load_station
from hil_mocks import Point, Rig
from hil_mocks.timeline import Array
from measurements import Figure

PLACE = [15.3, -1.2, 0.25]
RATE_HZ = 50_000
BEFORE_S = 0.1
SERIAL = {"port": "socket://127.0.0.1:0"}
GRATING = {"type": "fbg_strain", "window_nm": [1540, 1560], "position_m": PLACE}
PATCH = {"type": "sec", "channel": 1, "position_m": PLACE}
DEVICES = {  # name: the device's table, its sensor's, and its drift in ppm
    "ni": (
        {"rate_hz": 5120},
        {"type": "hammer", "input": "Mod1/ai0", "sensitivity_mv_per_n": 2.25, "range_n": 2200},
        -50,
    ),
    "hyperion": ({"rate_hz": 1000}, GRATING, 50),
    "sm130": ({"rate_hz": 500}, GRATING, 50),
    "fs22": ({"rate_hz": 50}, GRATING, 0),
    "fispec": ({"rate_hz": 50, **SERIAL}, GRATING | {"window_nm": [828, 832]}, 0),
    "e4980a": ({"rate_hz": 50}, PATCH, 0),
    "fdc2214": ({"rate_hz": 50, **SERIAL}, PATCH, 50),
    "lines": ({"rate_hz": 50, "time_column": 1, **SERIAL}, PATCH, 3000),
}


def offsets(names: list[str], seconds: float, every_s: float = 10.0) -> Iterator[tuple[float, dict[str, float]]]:
    """For each blow, its time and by how many seconds each device has it later than the NI card does."""
    tables = {
        "devices": {name: {"driver": name, **DEVICES[name][0]} for name in names},
        "sensors": {f"on {name}": {"device": name, **DEVICES[name][1]} for name in names},
        "triggers": {"impact": {"channel": "on ni", "level": 100, "pre_s": 0.05, "length_s": 0.6}},
        "mock": {"hammer_every_s": 0, "seed": 0},
    }
    with Rig(tables, free_ports=True, noise=0) as rig, tempfile.TemporaryDirectory() as folder:
        for name in names:
            rig.devices[name].drift_clock(DEVICES[name][2])
            tables["devices"][name] |= rig.devices[name].settings
        (path := Path(folder, "station.toml")).write_text(tomlkit.dumps(tables))
        station = load_station(path)
        blade = rig.blade
        truths = [blade.force(), *[blade.strain([Point(*PLACE)], [0])] * (len(names) - 1)]
        drivers = [device.make_driver() for device in station.devices.values()]
        with Acquisition("study", drivers, station.triggers, wait_for_all=True) as acquisition:
            while not acquisition.armed:
                acquisition.next_event(0.1)
            began = blade.timeline.now()
            while blade.timeline.now() - began < seconds:
                acquisition.next_event(every_s - 0.7)
                struck = blade.strike()
                event = acquisition.next_event(10)
                assert event is not None and not event.gaps, event and [each.gaps for each in event.segments]
                signals = (truth(struck - BEFORE_S, RATE_HZ, RATE_HZ)[0] for truth in truths)
                onsets = [_onset(*pair) for pair in zip(event.segments, signals, strict=True)]
                yield struck - began, {name: onset - onsets[0] for name, onset in zip(names, onsets, strict=True)}


def _onset(segment: Segment, truth: Array) -> float:
    """When, on the event's own axis, the blow began: the shift at which the samples best match the simulator's."""
    times = np.arange(len(truth)) / RATE_HZ - BEFORE_S
    shifts = np.arange(-0.03, 0.03, 2e-5)
    expected = np.interp(segment.axis - shifts[:, None], times, truth)
    expected -= expected.mean(axis=1, keepdims=True)
    match = expected @ (segment.data[0] - segment.data[0].mean()) / (np.linalg.norm(expected, axis=1) + 1e-30)
    return float(shifts[match.argmax()])


def figures(quick: bool) -> Iterator[Figure]:
    """Mocks and drivers share this process, so the devices take turns, each with the NI card."""
    for name in list(DEVICES)[1:]:
        seconds, every_s = (600, 10) if name == "hyperion" and not quick else (24, 2)
        late = [1000 * each[name] for _, each in offsets(["ni", name], seconds, every_s)]
        most = 2 if name == "hyperion" else np.inf
        yield Figure(f"{name}: ms after the NI card, at the end of {seconds} s", late[-1], -most, most)
        yield Figure(f"{name}: ms after the NI card, median", np.median(late))
        yield Figure(f"{name}: ms after the NI card, worst of {len(late)} blows", max(late, key=abs))
