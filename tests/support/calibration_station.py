"""A small station, and signals whose truth is known."""

from pathlib import Path

import numpy as np
import tomlkit
from scipy.signal import lfilter

import edge
from daq import Channel, Event, Segment
from edge import load_station

RATE = 5120.0
THERMOMETER = {"zero_nm": 1540, "sensitivity_per_k": 1.41e-5}
_ACCELEROMETER = {"device": "card", "type": "accelerometer", "sensitivity_mv_per_g": 100, "range_g": 50}
SENSORS = {
    "T": {"device": "optics", "type": "fbg_temperature", "window_nm": [1538, 1542]},
    "S": {"device": "optics", "type": "fbg_strain", "window_nm": [1546, 1554], "serial": "S-1"},
    "twin": {"device": "optics", "type": "fbg_strain", "window_nm": [1556, 1564]},
    "patch": {"device": "patches", "type": "sec", "channel": 0},
    "A": _ACCELEROMETER | {"inputs": [f"Dev1/ai{n}" for n in range(3)]},
    "ref": _ACCELEROMETER | {"inputs": ["Dev1/ai3"]},
    "hammer": {"device": "card", "type": "hammer", "input": "Dev1/ai4", "sensitivity_mv_per_n": 2.25, "range_n": 2200},
    "pt100": {"device": "card", "type": "voltage", "input": "Dev1/ai5", "range_v": 5},
}
# No test opens these.
DEVICES = {
    "optics": {"driver": "hyperion", "address": "127.0.0.1:51971", "rate_hz": 100},
    "patches": {"driver": "fdc2214", "port": "socket://127.0.0.1:31772", "rate_hz": 20},
    "card": {"driver": "ni", "address": "127.0.0.1:31763", "rate_hz": RATE},
}


def write_station(top=None, change=None, **calibrations):
    """station.toml here, with these sensors' calibration tables. `change` has other keys, by sensor."""
    sensors = {name: table | (change or {}).get(name, {}) for name, table in SENSORS.items()}
    sensors |= {name: sensors[name] | {"calibration": table} for name, table in calibrations.items()}
    Path("station.toml").write_text(tomlkit.dumps((top or {}) | {"devices": DEVICES, "sensors": sensors}))


def station(*given, **calibrations):
    write_station(*given, **calibrations)
    return edge.load_station("station.toml")


def segment(device, unit, rate, rows, **more):
    data = np.array(list(rows.values()), dtype=float)
    return Segment(device, tuple(Channel(name, unit) for name in rows), data, rate, **more)


def event(*segments):
    return Event("bench", segments)


def write_csv(name, columns, rate=None):
    if rate:
        columns = {"time (s)": np.arange(len(next(iter(columns.values())))) / rate} | columns
    np.savetxt(
        name,
        np.transpose(list(columns.values())),
        "%.12g",
        ",",
        header=",".join(columns),
        comments="",
        encoding="utf-8",
    )
    return name


def shaking(rng, axes=1, samples=2048):
    return lfilter([0.5], [1, -0.8], rng.normal(size=(axes, samples)))


def blow(peak=500.0, samples=1024):
    return peak * np.exp(-(((np.arange(samples) - 50) / 3.0) ** 2))[None]


STATION = "station.toml"
WARM = segment("optics", "nm", 100, {"T": [1540.2171], "S": [1551.3067], "twin": [1560.156]})


def law(name):
    return load_station(STATION).laws[name]


def quiet(**more):
    rng = np.random.default_rng(0)
    levels = {"T (nm)": 1540.2171, "S (nm)": 1551.3, "twin (nm)": 1560.156}
    columns = {name: rng.normal(level, 0.001, 400) for name, level in levels.items()}
    return write_csv("quiet.csv", columns | {"patch (F)": rng.normal(471e-12, 1e-14, 400)} | more, 100)
