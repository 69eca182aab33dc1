"""Expected cost with and without monitoring, wall by wall, after Hovgaard and Brincker (2014)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from models.lifetime.crack_outcomes import CrackOutcome, CrackOutcomes
from models.lifetime.indication import IndicationCurve
from models.lifetime.paris import Cracks, Geometry, ParisLaw, fit
from models.lifetime.reliability import Reliability
from models.lifetime.sn_curve import SnCurve
from models.lifetime.spectrum import StressSpectrum
from models.lifetime.uncertainty import SEED, LoadFactor, UncertainValue
from models.progress import Track, untracked


@dataclass(frozen=True)
class Costs:
    """In any one unit. `initial` is at the nominal wall, and in proportion to the wall. `interest` is a ratio."""

    initial: float
    failure: float
    repair: float
    false_indication: float
    monitoring_per_year: float
    interest: float


@dataclass(frozen=True, eq=False)
class Weld:
    """One weld. The spectrum holds at the nominal `wall`, and stress is inversely proportional to the wall."""

    years: int
    wall: float
    spectrum: StressSpectrum
    stress: UncertainValue  # lognormal factors on every range ...
    concentration: UncertainValue
    intensity: UncertainValue  # ... this one in crack growth only ...
    aerodynamic: UncertainValue  # ... and a Gumbel one
    sn: SnCurve
    paris: ParisLaw
    fit_paris: bool
    geometry: Callable[[float], Geometry]  # of a wall
    monitor: IndicationCurve
    costs: Costs

    def sn_reliability(self, wall: float) -> Reliability:
        """By the SN curve, without monitoring."""
        load = LoadFactor([self.stress, self.concentration], self.aerodynamic)
        return self.sn.reliability(self.spectrum, load, self.years, self.wall / wall)

    @property
    def crack_load(self) -> LoadFactor:
        """The uncertain factor on a stress intensity."""
        return LoadFactor([self.stress, self.concentration, self.intensity], self.aerodynamic)


@dataclass(frozen=True, eq=False)
class Design:
    """A wall and a way to watch it, with the parts of its expected cost. Without monitoring it has no runs."""

    wall: float
    runs_per_year: float
    false_rate: float | None
    parts: dict[str, float]
    reliability: Reliability

    @property
    def cost(self) -> float:
        """The expected cost of the whole life, discounted to its start."""
        return sum(self.parts.values())


@dataclass(frozen=True, eq=False)
class MonitoringValue:
    """`sn`, `growth` and `warning_days` are at the nominal wall. `designs` has each wall's, by runs a year from 0."""

    sn: Reliability
    law: ParisLaw
    growth: Reliability
    warning_days: float
    designs: dict[float, list[Design]]

    def best(self, runs_per_year: float) -> Design:
        """The cheapest wall."""
        return min(self.designs[runs_per_year], key=lambda design: design.cost)

    def at(self, runs_per_year: float, wall: float) -> Design:
        """One of the walls that were tried."""
        return next(design for design in self.designs[runs_per_year] if design.wall == wall)

    def value(self, runs_per_year: float, wall: float | None = None) -> float:
        """The share of the expected cost that monitoring saves: at one wall, or with the best wall for each."""
        if wall is None:
            return 1 - self.best(runs_per_year).cost / self.best(0).cost
        return 1 - self.at(runs_per_year, wall).cost / self.at(0, wall).cost


def assess(
    problem: Weld, walls: Sequence[float], runs_per_year: Sequence[float], track: Track = untracked, seed: int = SEED
) -> MonitoringValue:
    """Try each wall, and the nominal one, unmonitored and at each number of runs with its cheapest threshold."""
    sn = problem.sn_reliability(problem.wall)
    load = problem.crack_load
    law = problem.paris
    if problem.fit_paris:
        law = fit(law=law, geometry=problem.geometry(problem.wall), spectrum=problem.spectrum, load=load, target=sn)
    designs: dict[float, list[Design]] = {runs: [] for runs in (0, *sorted(runs_per_year))}
    tried = sorted({*walls, problem.wall})
    for wall in track(tried, "walls", len(tried)):
        cracks = Cracks(
            law=law, geometry=problem.geometry(wall), spectrum=problem.spectrum, factor=problem.wall / wall, seed=seed
        )
        fates = CrackOutcomes(
            cracks=cracks, load=load, monitor=problem.monitor, years=problem.years, interest=problem.costs.interest
        )
        if wall == problem.wall:
            growth = fates.unmonitored.reliability
            warning_days = fates.warning_days
        designs[0].append(_design(problem=problem, wall=wall, runs=0, false_rate=None, fate=fates.unmonitored))
        for runs in list(designs)[1:]:
            thresholds = zip(problem.monitor.false_rates.tolist(), fates.monitored(runs), strict=True)
            options = [
                _design(problem=problem, wall=wall, runs=runs, false_rate=rate, fate=fate) for rate, fate in thresholds
            ]
            designs[runs].append(min(options, key=lambda design: design.cost))
    return MonitoringValue(sn=sn, law=law, growth=growth, warning_days=warning_days, designs=designs)


def _design(problem: Weld, wall: float, runs: float, false_rate: float | None, fate: CrackOutcome) -> Design:
    costs = problem.costs
    parts = {
        "initial": costs.initial * wall / problem.wall,
        "failure": costs.failure * fate.failures,
        "repair": costs.repair * fate.repairs,
        "false_indication": costs.false_indication * (false_rate or 0) * _annuity(problem, runs),
        "monitoring": costs.monitoring_per_year * _annuity(problem, 1) if runs else 0.0,
    }
    return Design(wall=wall, runs_per_year=runs, false_rate=false_rate, parts=parts, reliability=fate.reliability)


def _annuity(problem: Weld, per_year: float) -> float:
    """What it is worth at the start to pay 1 so many times a year, in arrears."""
    times = np.arange(1, math.floor(problem.years * per_year + 1e-9) + 1) / (per_year or 1)
    return float(np.sum((1 + problem.costs.interest) ** -times))
