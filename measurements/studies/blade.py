"""False alarms and detection on the simulated blade, averaged over independent baselines."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from hil_mocks import Blade, Scatter
from hil_mocks.timeline import Array
from measurements import Figure
from models import Input, Layout, fit

RATE_HZ = 5120.0
SAMPLES = 2048
PRE = 51
DEBONDS_CM = (20, 40, 60, 90, 120)


def hits(blade: Blade, every_s: float) -> Iterator[Array]:
    """(force and 60 accelerations, samples) of blows in a row, each on top of what still rings from those before."""
    signals = [blade.force(), blade.acceleration(list(blade.sensors.values()))]
    jitter = np.random.default_rng(0)
    for number in count(1000):  # long after the rotor has started
        due_s = number * every_s + jitter.normal(0, 0.002)  # An actuator is fired by software.
        blade.strike(time_s=due_s)
        start_s = (np.ceil(due_s * RATE_HZ) - PRE) / RATE_HZ
        yield np.vstack([signal(start_s, RATE_HZ, SAMPLES) for signal in signals])


def study(
    method: str | None = None,
    every_s: float = 2.0,
    gain: float = 0.0,
    rpm: float = 0.0,
    *,
    baselines: int = 10,
    healthy: int = 300,
    damaged: int = 50,
) -> dict[int, list[float]]:
    """For each debond in cm, 0 included, the share of fresh hits called `damage` under each baseline of 36 hits."""
    shares = defaultdict(list)
    for seed in range(baselines):
        blade = Blade(scatter=Scatter(gain=gain), seed=seed)
        blade.rotor_rpm.set(rpm)
        rows = [Input(f"{name}.{axis}", "m/s^2", sensor=name) for name in blade.sensors for axis in "xyz"]
        layout = Layout((Input("hammer", "N", "force"), *rows), SAMPLES, RATE_HZ)
        blows = hits(blade, every_s)
        model = fit(list(islice(blows, 36)), layout, method=method, alpha=0.01)
        for size in (0, *DEBONDS_CM):
            blade.set_debond(size / 100)
            verdicts = [model.score(window).verdict for window in islice(blows, damaged if size else healthy)]
            shares[size].append(verdicts.count("damage") / len(verdicts))
    return shares


def figures(quick: bool) -> Iterator[Figure]:
    cases = {
        "combined": {},
        "combined, 1 % gain scatter": {"gain": 0.01},
        "combined, hits 0.8 s apart": {"every_s": 0.8},
        "combined, turning at 13.7 rpm": {"rpm": 13.7},
        "correlation": {"method": "correlation"},
    }
    for name, keys in list(cases.items())[: 1 if quick else None]:
        shares = study(**keys, **({"healthy": 40, "damaged": 3} if quick else {}))
        yield Figure(f"{name}: false alarms %", 100 * np.mean(shares[0]), at_most=2.5)
        yield Figure(f"{name}: false alarms %, worst baseline", 100 * max(shares[0]))
        for size in DEBONDS_CM:
            yield Figure(f"{name}: found % at {size} cm", 100 * np.mean(shares[size]), 95 if size >= 60 else -np.inf)
