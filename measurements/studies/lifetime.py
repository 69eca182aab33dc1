"""The tower of `init lifetime`, against Hovgaard and Brincker (2014). The published index is calibrated, not found."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edge.analysis.lifetime.assumptions import misfit
from edge.analysis.lifetime.loader import LifetimeInputs, load_inputs
from edge.station.starter_files import init
from measurements import Figure
from models.lifetime.indication import IndicationCurve
from models.lifetime.monitoring_value import assess


def example() -> LifetimeInputs:
    with tempfile.TemporaryDirectory() as folder:
        return load_inputs(init("lifetime", folder))


def figures(quick: bool) -> Iterator[Figure]:
    case = example()
    problem = case.problem
    runs = case.runs_per_year
    walls = case.wall.tried[:: 3 if quick else 1]
    worth = assess(problem, walls, runs)
    yield Figure("annual index in year 20, SN curve (the spectrum is calibrated)", worth.sn.annual[-1], 3.2, 3.4, "3.3")
    yield Figure("cumulative index over 20 years", worth.sn.cumulative[-1])
    yield Figure("mean ln C, fitted to the SN curve", worth.law.ln_c.mean, published="-25.66")
    yield Figure("annual index, Paris against SN, largest difference", misfit(worth))
    yield Figure("without monitoring: best wall, mm", worth.best(0).wall)
    yield Figure("without monitoring: cost", worth.best(0).cost)
    for each in runs:
        yield Figure(f"{each:g} runs a year: value %", 100 * worth.value(each), published="about 40")
        yield Figure(f"{each:g} runs a year: wall %", 100 * (worth.best(each).wall / problem.wall - 1), published="-25")
    rises = 100 * np.diff([worth.value(each) for each in runs])
    yield Figure("value rises with runs a year: least step, points", rises.min(), at_least=0)

    # The most that any monitor could save with the published wall: it misses nothing, and never errs.
    fitted = replace(problem, paris=worth.law, fit_paris=False)
    thin = 0.75 * problem.wall
    perfect = assess(replace(fitted, monitor=IndicationCurve(np.array([0.5]), np.ones(1), 0)), [thin], [365])
    least = perfect.at(365, thin).cost
    nominal = worth.at(0, problem.wall).cost
    yield Figure("perfect monitor, wall -25 %: cost", least)
    yield Figure("perfect monitor, wall -25 %: value %", 100 * (1 - least / worth.best(0).cost), published="about 40")
    yield Figure("... against the nominal wall unmonitored, %", 100 * (1 - least / nominal))
    yield Figure("... that saving over the cost with monitoring, %", 100 * (nominal / least - 1))
    yield Figure("median days from 0.5 m to 4 m, among cracks that fail", worth.warning_days)
    if quick:
        return

    fixed = assess(replace(fitted, monitor=replace(problem.monitor, adjustable=False)), walls, runs)
    for each in runs:
        yield Figure(f"one threshold for all: {each:g} runs a year, value %", 100 * fixed.value(each))
    flat = assess(replace(problem, geometry=lambda _: np.ones_like), walls, [12])
    yield Figure("Y = 1: 12 runs a year, value %", 100 * flat.value(12))
    seeds = [assess(fitted, walls, runs, seed=seed) for seed in range(3)]
    spread = max(np.ptp([100 * other.value(each) for other in (worth, *seeds)]) for each in runs)
    yield Figure("value over 4 seeds, largest spread, points", spread)
