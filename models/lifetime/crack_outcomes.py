"""What becomes of a crack: it fails, a run of the monitor finds it first, or the life ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.lifetime.indication import IndicationCurve
from models.lifetime.paris import Cracks
from models.lifetime.reliability import Reliability
from models.lifetime.uncertainty import TINY, LoadFactor
from models.scoring.layout import Floats

# A crack's length is looked up by ln of the share that is left of its distance since it could first be seen.
DEPTH = 24.0
STEPS = 6144
LENGTHS = 2048
GROUPING = 0.1


@dataclass(frozen=True, eq=False)
class CrackOutcome:
    """`failures` and `repairs` are expected numbers in the life, each event discounted to its start."""

    failures: float
    repairs: float
    reliability: Reliability


class CrackOutcomes:
    """The cracks that matter, weighted: each point under a load that fails it, and under one that only shows it."""

    def __init__(self, cracks: Cracks, load: LoadFactor, monitor: IndicationCurve, years: int, interest: float) -> None:
        self._years = years
        self._decay = math.log1p(interest)
        first = math.log(monitor.lengths[0] / 2)
        visible = cracks.log_distance_from(first)
        hidden = np.log(np.maximum(np.exp(cracks.log_distance) - np.exp(visible), TINY))
        fails, shows = (load.above(cracks.log_load(each, years)) for each in (cracks.log_distance, hidden))
        # Squared shares crowd the points towards the fastest cracks, which are the ones that slip between runs.
        above = np.r_[fails * cracks.shares**2, fails + (shows - fails) * cracks.shares]
        self._weights = np.r_[fails * 2 * cracks.shares / (2 * cracks.shares).mean(), shows - fails] / len(fails)
        speed = np.tile(cracks.log_speed, 2) + np.tile(cracks.exponents, 2) * load.log_factor(above.clip(TINY))
        self._failing = len(fails)
        self._life = np.exp((np.tile(cracks.log_distance, 2) - speed).clip(-50, 50))
        self._life[: self._failing] = self._life[: self._failing].clip(max=years)
        self._life[self._failing :] = self._life[self._failing :].clip(min=years + 1e-9)
        self._warning = np.exp((np.tile(visible, 2) - speed).clip(-50, 50))
        self._rows = np.tile(cracks.rows, 2)

        sizes = np.linspace(first, max(first, cracks.log_sizes[-1]) + 1e-9, LENGTHS) + 1e-12
        self._log_miss = np.log1p(-monitor.detection(2 * np.exp(sizes)).clip(max=1 - 1e-15))
        depths = np.linspace(0, DEPTH, STEPS)
        places = np.interp(cracks.log_sizes, sizes, np.arange(LENGTHS))
        rows = [np.interp(depths, np.interp(first, cracks.log_sizes, row) - row, places) for row in cracks.log_table]
        self._lengths = np.rint(rows).astype(np.int16)
        self._alone = cracks.reliability(load, years)
        self.unmonitored = self._fate(np.ones(len(above)), np.zeros(len(above)))

    @property
    def warning_days(self) -> float:
        """Among the cracks that fail, the median time from the monitor's first length to failure."""
        times = np.minimum(self._warning, self._life)[: self._failing]
        weights = self._weights[: self._failing]
        return 365.25 * float(np.quantile(times, 0.5, weights=weights + TINY, method="inverted_cdf"))

    def monitored(self, runs_per_year: float) -> list[CrackOutcome]:
        """At each of the monitor's thresholds. The first run is one interval after the start."""
        last = np.floor(np.minimum(self._life, self._years) * runs_per_year + 1e-9)
        missed = np.ones((len(last), self._log_miss.shape[1]))
        repairs = np.zeros_like(missed)
        active = np.arange(len(last))
        for later, size in _groups():  # Backwards in time, so that a find cancels whatever would have followed.
            # These runs count from the first at which the crack is long enough to be seen.
            before = np.maximum(np.ceil((self._life[active] - self._warning[active]) * runs_per_year) - 1, 0)
            count = np.minimum(last[active] - later - before, size)
            active = active[count > 0]
            count = count[count > 0]
            if not len(active):
                break
            time = (last[active] - later - (count - 1) / 2) / runs_per_year
            depth = np.log(self._warning[active] / np.maximum(self._life[active] - time, 1e-30))
            step = np.rint(depth.clip(0, DEPTH) * ((STEPS - 1) / DEPTH)).astype(np.intp)
            miss = np.exp(self._log_miss[self._lengths[self._rows[active], step]] * count[:, None])
            worth = np.exp(-self._decay * time)[:, None]
            repairs[active] = worth + miss * (repairs[active] - worth)
            missed[active] *= miss
        return [self._fate(*each) for each in zip(missed.T, repairs.T, strict=True)]

    def _fate(self, missed: Floats, repairs: Floats) -> CrackOutcome:
        life, weights, missed = (each[: self._failing] for each in (self._life, self._weights, missed))
        failures = (weights * missed) @ np.exp(-self._decay * life)
        # A year's failures are known more exactly than its few cracks tell. These give only the share that is missed.
        year = np.ceil(life).astype(np.intp) - 1
        slipped, failing = (np.bincount(year, each, self._years) + TINY for each in (weights * missed, weights))
        failed = np.cumsum(np.diff(self._alone.failed, prepend=0) * slipped / failing)
        return CrackOutcome(float(failures), float(self._weights @ repairs), Reliability(failed, self._alone.rough))


def _groups() -> Iterator[tuple[int, int]]:
    """Runs counted back from the last: how many come later than a group, and how many it has.

    The last twenty stand alone. Earlier ones see nearly the same crack as their neighbours, and are taken together.
    """
    later = 0
    while True:
        size = max(1, int(GROUPING * later))
        yield later, size
        later += size
