"""`modal`: a tower's modes are identified in each record, and their change is held against a crack's at each height."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Literal

import numpy as np
import spox.opset.ai.onnx.v20 as op
from numpy.typing import ArrayLike
from pydantic import Field
from spox import Var

from models.baseline import Baseline
from models.detector import Detector, Options
from models.errors import ModelError
from models.limits import skewed_limit
from models.modal.frequency_trend import FrequencyTrend
from models.modal.sensitivity import Sensitivity
from models.modal.tracking import FREQUENCY, ModeTracker, sets_of
from models.modal.yaw import QUIETER, REASONS, Strays, level_of
from models.scoring.layout import Floats, Layout
from models.training.guard import MARGIN

LEAST_HEIGHTS = 3
LEAST_BLOCKS = 8
FLOOR = 0.1  # The index is a z-score, and a negative one says no more than zero. This keeps it on a logarithmic axis.
ELEMENTS = 30  # The published places are the centres of the first to the 29th.


class ModalOptions(Options):
    """`rpm` is a number, LOW:HIGH, or a channel. `top_mass_share` is the nacelle's and rotor's, of the whole mass."""

    axis: Literal["x", "y", "z"] = "z"
    modes: int = Field(5, ge=2, le=30)
    least_modes: int = Field(2, ge=1, le=30)
    places: int = Field(8, ge=2, le=100)
    average: int = Field(1, ge=1, le=1000)
    top_mass_share: float = Field(0.5, ge=0, lt=1)
    rpm: float | str | None = None
    yaw: bool = True

    @property
    def speeds(self) -> list[float] | None:
        """`rpm`, unless it is a channel's name."""
        try:
            ends = sorted(float(each) for each in str(self.rpm).split(":"))
        except ValueError:
            return None
        return [ends[0], ends[-1]] if np.isfinite(ends).all() else None

    def channels(self) -> list[str]:
        return [str(self.rpm)] if self.rpm is not None and self.speeds is None else []


def geometry(heights: Floats, places: int, top_mass_share: float) -> tuple[Floats, Floats]:
    """The places to look at, and the masses lumped at the heights. The highest stands for the top."""
    edges = np.concatenate([[heights[0] / 2], (heights[:-1] + heights[1:]) / 2, heights[-1:]])
    masses = (1 - top_mass_share) * np.diff(edges) / heights[-1]
    masses[-1] += top_mass_share
    return np.linspace(0.5, ELEMENTS - 1.5, places) / ELEMENTS * heights[-1], masses


def rows_across(layout: Layout, rows: Sequence[int]) -> list[int]:
    """The other horizontal axis of each row's sensor, or nothing unless every one has it."""
    responses = {layout.names[row]: row for row in layout.responses}
    other = {".y": ".z", ".z": ".y"}
    names = [name[:-2] + other[name[-2:]] for row in rows if (name := layout.names[row])[-2:] in other]
    found = [responses[name] for name in names if name in responses]
    return found if len(found) == len(rows) else []


class ModalDetector(Detector):
    """The index is the highest z-score of any place."""

    OPTIONS = ModalOptions
    CONDITIONS = True
    options: ModalOptions

    def __init__(self, layout: Layout, options: Options | None = None) -> None:
        super().__init__(layout, options)
        channels = layout.channels
        axis = self.options.axis
        own = [
            row
            for row in layout.responses
            if channels[row].name.endswith(f".{axis}") or (axis == "z" and channels[row].name[-2:] not in (".x", ".y"))
        ]
        by_height = {place[0]: row for row in own[::-1] if (place := channels[row].position) and place[0] > 0}
        if layout.rate is None or len(by_height) < LEAST_HEIGHTS:
            raise ModelError(
                f"modal needs time records along {axis} from {LEAST_HEIGHTS} or more heights, and has "
                f"{len(by_height)}; "
                "give each sensor position_m = [height, 0], for recordings through --station"
            )
        self._heights = np.array(sorted(by_height))
        self._places, self._masses = geometry(self._heights, self.options.places, self.options.top_mass_share)
        rpm = layout.names.index(name[0]) if (name := self.options.channels()) else self.options.speeds
        rows = [by_height[each] for each in self._heights]
        self._tracker = ModeTracker(
            rows=rows,
            rate_hz=layout.rate,
            rpm=rpm,
            across=rows_across(layout, rows) if self.options.yaw else [],
            stronger=axis != "y",
            conditions=layout.conditions,
        )
        self._strays: Strays | None = None
        self._ranges: list[tuple[float, float]] = []
        self._least = self.options.least_modes
        self.locations = [f"{place:.3g} m" for place in self._places]

    def fit(self, baseline: Baseline) -> Floats:
        options = self.options
        identified = []
        weather = np.empty((len(baseline), len(self.layout.conditions)))
        levels = np.empty(len(baseline))
        for at, window in enumerate(baseline.track(baseline.windows, "Identifying modes", len(baseline))):
            identified.append(self._tracker.identify(window))
            weather[at] = self._tracker.weather(window)
            levels[at] = level_of(self._tracker.motion(window))
        self._ranges = [(float(each.min()), float(each.max())) for each in weather.T]
        self._tracker = self._tracker.learn(identified, options.modes)
        tables = np.array([self._tracker.table(*each) for each in zip(identified, weather, strict=True)])
        if options.yaw:
            tables = self._learn_yaw(tables, levels)
        sets = sets_of(tables)
        self._least = min(options.least_modes, sets.shape[1])
        self.reasons = [f"fewer than {self._least} of the baseline's {sets.shape[1]} modes were matched"]
        self.reasons += REASONS if options.yaw else ()
        self.details |= {
            "tracker": asdict(self._tracker),
            "heights_m": self._heights.tolist(),
            "places_m": self._places.tolist(),
        }
        found = ", ".join(f"{hz:.4g}" for hz in self._tracker.frequencies)
        self.notes.append(f"the modes at {found} Hz are tracked")
        return self.fit_sets(sets, baseline)

    def _learn_yaw(self, tables: Floats, levels: Floats) -> Floats:
        """The tables, of which those that show other modes are left empty."""
        bare = self._tracker.bare(tables)
        self._strays = Strays.fit(bare)
        turned = np.array([self._strays.are_in(each) for each in bare])
        self.details["yaw"] = {"strays": asdict(self._strays), "least_level": float(levels[~turned].min() / QUIETER)}
        if turned.any():
            self.notes.append(
                f"{turned.sum()} baseline records show other modes, as when the nacelle has turned across the sensors; "
                "they are left out, and records like them will be unknown"
            )
        return np.where(turned[:, None, None], np.nan, tables)

    def fit_sets(self, sets: Floats, baseline: Baseline) -> Floats:
        """`fit`, from each record's modes."""

        def learn(records: np.ndarray) -> tuple[FrequencyTrend, Sensitivity]:
            if np.isfinite(sets[records, :, 0]).sum(axis=0).min() < 3:
                raise ModelError("a mode is found in only one run of the baseline; record more, or give --set modes=N")
            trend = FrequencyTrend.fit(sets[records], 1 + len(self._heights), len(sets))
            return trend, Sensitivity.fit(trend.remove(sets[records]), self._heights, self._places, self._masses)

        self._held_out = np.empty((len(sets), len(self._places)))
        for fitted, held in baseline.splits():
            trend, others = learn(fitted)
            self._held_out[held] = [others.scores(trend.remove(sets[at, None]))[0] for at in held]
        self.trend, self.sensitivity = learn(np.arange(len(sets)))
        known = np.isfinite(sets[..., 0]).sum(axis=1) >= self._least
        index = self._held_out.max(axis=1)
        self._held_out = self._held_out[known]
        return np.where(known, np.maximum(index, FLOOR), np.nan)

    def limit(self, held_out: Floats, alpha: float) -> float:
        """Averaging shrinks the noise of records, but neither the baseline's own error nor that of the weather."""
        scores = self._held_out
        count = self.options.average
        limit = np.log(skewed_limit(np.exp(scores.max(axis=1)), alpha)) * np.sqrt(1 + (count - 1) / len(scores))
        if count > 1 and (blocks := len(scores) // count) >= LEAST_BLOCKS:
            sums = scores[: blocks * count].reshape(blocks, count, -1).sum(axis=1) / np.sqrt(count)
            limit = max(limit, np.log(skewed_limit(np.exp(sums.max(axis=1)), alpha)))
        elif count > 1:
            self.notes.append(
                f"the limit for a mean of {count} records takes their errors as independent, which weather's are not; "
                f"{LEAST_BLOCKS * count} baseline records would put that to the test"
            )
        return float(max(limit, 2 * FLOOR))

    def reference(self, window: Floats) -> Mapping[str, ArrayLike]:
        table = self._tracker(window)
        if self._strays and self._strays.are_in(self._tracker.bare(table)):
            table = self._tracker.table([])
        sets = sets_of(table)[None]
        scores, shares = self.sensitivity.scores(self.trend.remove(sets))
        parts = np.zeros(len(self.layout.channels))
        parts[list(self._tracker.rows)] = shares
        unknown = int(np.isfinite(sets[-1, :, 0]).sum() < self._least)
        return {
            "index": max(scores.max(), FLOOR),
            "location": scores.argmax(),
            "unknown": unknown,
            "contributions": parts,
            "scores": scores,
        }

    def graph_input(self) -> tuple[str, tuple[int | str, ...]]:
        modes, width = self.sensitivity.mean.shape
        return "modes", ("records", modes, width + len(self.layout.conditions))

    def _unknown_weather(self, latest: Var, otherwise: Var) -> Var:
        """The code of the first condition that is out of range. The guard's reasons follow the method's own."""
        for number, (low, high) in reversed(list(enumerate(self._ranges))):
            values = op.gather(latest, op.const(self.trend.width + number), axis=1)
            off = op.abs(op.sub(values, op.const(np.float64((low + high) / 2))))
            outside = op.greater(off, op.const(np.float64((high - low) * (0.5 + MARGIN))))  # false for NaN
            anywhere = op.greater(op.reduce_sum(op.cast(outside, to=np.int64), keepdims=0), op.const(0))
            otherwise = op.where(anywhere, op.const(1 + len(self.reasons) + number), otherwise)
        return otherwise

    def graph(self, window: Var) -> Mapping[str, Var]:
        scores, shares = self.sensitivity.graph(self.trend.graph(window))
        latest = op.gather(window, op.const(-1))
        hertz = op.gather(latest, op.const(FREQUENCY), axis=1)
        matched = op.reduce_sum(op.cast(op.not_(op.isnan(hertz)), to=np.int64), keepdims=0)
        too_few = op.cast(op.less(matched, op.const(self._least)), to=np.int64)
        nothing = op.const(np.zeros(len(self.layout.channels)))
        return {
            "index": op.max([op.reduce_max(scores, keepdims=0), op.const(np.float64(FLOOR))]),
            "location": op.arg_max(scores, keepdims=0),
            "unknown": self._unknown_weather(latest, too_few),
            "contributions": op.scatter_elements(nothing, op.const(list(self._tracker.rows)), shares),
            "scores": scores,
        }
