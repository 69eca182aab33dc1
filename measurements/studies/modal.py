"""Campaigns on the simulated 2 m blade of `init hammer`: the shapes that come of its hit-to-hit scatter and noise."""

import tomllib
from collections.abc import Iterator

import numpy as np

from edge.station.starter_files import station_text
from hil_mocks import Blade, Point
from measurements import Figure
from models import Mode, estimate_frf, fit_modes, mac

RATE_HZ = 10240
SAMPLES = 10240
PRE_S = 0.1
APART_S = 1.2
BAND_HZ = (10, 700)
STATION = tomllib.loads(station_text("hammer"))
POINTS = [Point(*each) for each in STATION["campaign"]["points"].values()]


def against(blade: Blade, modes: list[Mode]) -> list[tuple[float, Mode | None, float]]:
    """For each of the blade's modes in the band: its frequency, the mode found within 1 %, and their MAC in flap."""
    frequencies, shapes = blade.modes(POINTS)
    pairs = []
    for hz, shape in zip(frequencies[frequencies < BAND_HZ[1]], shapes[2::3].T, strict=False):
        near = min(
            (each for each in modes if abs(each.frequency / hz - 1) < 0.01),
            default=None,
            key=lambda each: abs(each.frequency - hz),
        )
        pairs.append((hz, near, mac(near.shape, shape)[0, 0] if near else 0.0))
    return pairs


def campaign(seed: int) -> tuple[Blade, list[Mode]]:
    """Five hits at each point, each on what still rings from those before."""
    blade = Blade(2.0, seed=seed, peak_n=20, pulse_s=0.001)
    sensors = [Point(*each["position_m"]) for each in STATION["sensors"].values() if "position_m" in each]
    force = blade.force()
    felt = blade.acceleration(sensors)
    frfs = []
    rng = np.random.default_rng(seed)
    for number, point in enumerate(POINTS):
        times = [100 + APART_S * (5 * number + hit) + rng.uniform(0, 0.1) for hit in range(5)]
        starts = [blade.strike(point, direction=(0, 0, 1), time_s=each) - PRE_S for each in times]
        forces, responses = ([signal(each, RATE_HZ, SAMPLES) for each in starts] for signal in (force, felt))
        frfs.append(estimate_frf([each[0] for each in forces], responses, RATE_HZ, window_end=0.5))
    matrix = np.array([each.h1 for each in frfs])
    first = frfs[0]
    found = fit_modes(matrix, first.frequencies, band_hz=BAND_HZ, added_decay=first.added_decay, setups=range(10))
    return blade, found.modes


def figures(quick: bool) -> Iterator[Figure]:
    campaigns = [campaign(seed) for seed in range(2 if quick else 20)]
    pairs = [against(blade, modes) for blade, modes in campaigns]
    found = [(hz, mode, alike) for each in pairs for hz, mode, alike in each if mode]
    yield Figure("modes of the blade in the band", len(pairs[0]))
    yield Figure("found %", 100 * len(found) / sum(map(len, pairs)))
    yield Figure("spurious modes a campaign", (sum(len(modes) for _, modes in campaigns) - len(found)) / len(pairs))
    yield Figure("frequency error %, worst", max(100 * abs(mode.frequency / hz - 1) for hz, mode, _ in found))
    yield Figure("damping %, median (the blade has 1.5)", 100 * np.median([mode.damping for _, mode, _ in found]))
    yield Figure("MAC, median", np.median([alike for *_, alike in found]), at_least=0.98)
    yield Figure("MAC of 0.98 or more, % of those found", 100 * np.mean([alike >= 0.98 for *_, alike in found]))
    yield Figure("MAC, worst", min(alike for *_, alike in found))
