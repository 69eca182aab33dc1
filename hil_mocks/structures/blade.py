"""A blade that can be struck, warmed and debonded while mock devices listen to it."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hil_mocks.structures.beam import Point
from hil_mocks.structures.blade_condition import STIFFNESS_PER_K, BladeCondition
from hil_mocks.structures.buffeting import Buffeting
from hil_mocks.structures.impact import Impact, Ringing
from hil_mocks.structures.piecewise_linear import PiecewiseLinear
from hil_mocks.structures.planform import REFERENCE_M, TRAILING, blade_beam, chord_m, edge_sensors
from hil_mocks.timeline import Array, Signal, Timeline

G = 9.80665
POISSON = 0.3
MAX_DEBOND_M = 1.2
REFERENCE_C = 20.0
DAMPING = 0.015
PEAK_N = 1000.0
PULSE_S = 0.002
OBLIQUE = (0.0, 0.5, math.sqrt(0.75))  # so that one blow reaches flap, edge and torsion
NOISE_OVER_S = 0.4
NOISE_RATE_HZ = 5120.0
RINGS_S = 30.0
MAX_HITS = 256
MIN_INTERVAL_S = 0.05
GUSTS_BELOW_HZ = 20.0
MAX_ICE_SHARE = 0.25  # of the blade's own mass
RPM_STEP = 0.1  # The modes of a spinning blade are worked out again when its speed has changed by this much.


@dataclass(frozen=True)
class Scatter:
    """Standard deviations from hit to hit, which are relative unless they have a unit.

    `frequency` moves all modes together, and `mode_frequency` each by itself. `place_m` and `angle_deg` are the blow's.
    `noise` is relative to each channel's RMS in a nominal hit; with `common_noise`, to the RMS of all of them.
    """

    force: float = 0.15
    pulse: float = 0.10
    damping: float = 0.03
    frequency: float = 0.005
    gain: float = 0.0
    noise: float = 0.05
    mode_frequency: float = 0.0
    place_m: float = 0.0
    angle_deg: float = 0.0
    common_noise: bool = False


@dataclass(frozen=True, eq=False)
class _Hit:
    """A blow rings on with the modes that the blade had when it was struck."""

    impact: Impact
    shapes: Array
    gain_seed: int


class Blade:
    """A tapered beam on `timeline`. Any thread may change it.

    `sensors` are 20 places along its two edges. `temperature_c`, `rotor_rpm` and `tip_load_n` (in flap) each have
    `set(value, over_s)`. Its own weight pulls edgewise with the sine of the rotor's angle, which starts at zero.
    `peak_n` and `pulse_s` are those of its nominal blow, by which the noise is set.

    `gusts` ring the modes under 20 Hz and `broadband_wind` all of them, each with that share of a nominal hit's RMS on
    average. `wind_noise` adds to the sensors' noise so many times itself, on average, as the wind rises and falls.
    With `spin_stiffening`, the modes follow `rotor_rpm`.
    """

    def __init__(
        self,
        length_m: float = REFERENCE_M,
        *,
        timeline: Timeline | None = None,
        scatter: Scatter = Scatter(),
        seed: int | None = None,
        peak_n: float = PEAK_N,
        pulse_s: float = PULSE_S,
    ) -> None:
        if not 0 < length_m < math.inf:
            raise ValueError(f"length_m must be positive, not {length_m}")
        self.length_m = length_m
        self.timeline = timeline or Timeline()
        self.scatter = scatter
        self.peak_n = peak_n
        self.pulse_s = pulse_s
        self.temperature_c = PiecewiseLinear(self.timeline, REFERENCE_C)
        self.rotor_rpm = PiecewiseLinear(self.timeline, 0.0)
        self.tip_load_n = PiecewiseLinear(self.timeline, 0.0)
        self.sensors = edge_sensors(length_m)
        self.strike_point = Point(0.45 * length_m, 0.9 * TRAILING * chord_m(length_m, 0.45 * length_m))
        self._beam, self._count = blade_beam(length_m)
        self._modes = self._beam.modes(self._beam.stiffness, self._count)
        self._healthy = self._modes
        self._loads = np.column_stack([G * self._beam.weight(), self._beam.motion([Point(length_m)])[2]])
        self._deflections = np.linalg.solve(self._beam.stiffness, self._loads)
        self._condition = BladeCondition()
        self.gusts = 0.0
        self.broadband_wind = 0.0
        self.wind_noise = 0.0
        self.spin_stiffening = False
        self._rng = np.random.default_rng(seed)
        self._wind = Buffeting(int(np.random.default_rng(seed).integers(2**63)))
        self._lock = threading.RLock()
        self._hits: deque[_Hit] = deque(maxlen=MAX_HITS)
        self._due_s = math.inf
        self._every_s = math.inf

    def set_debond(self, length_m: float, at_m: float | None = None) -> None:
        """Take a tenth of the stiffness from `length_m` (0 to 1.2) about `at_m`, by default at 55 % of the span."""
        at_m = 0.55 * self.length_m if at_m is None else at_m
        if not 0 <= length_m <= MAX_DEBOND_M:
            raise ValueError(f"a debond is 0 to {MAX_DEBOND_M} m long, not {length_m:g}")
        if not length_m / 2 <= at_m <= self.length_m - length_m / 2:
            raise ValueError(f"a debond of {length_m:g} m at {at_m:g} m is not on a blade of {self.length_m:g} m")
        self._change(debond_m=length_m, debond_at_m=at_m)

    def set_ice(self, kg: float) -> None:
        """Put this much on the outer third of the leading edge."""
        most_kg = MAX_ICE_SHARE * self._beam.weight()[2::5].sum()
        if not 0 <= kg <= most_kg:
            raise ValueError(f"ice on this blade is 0 to {most_kg:.3g} kg, not {kg:g}")
        self._change(ice_kg=kg)

    def set_uneven_heat(self, tip_warmer_k: float) -> None:
        """Let the temperature rise evenly from root to tip, about `temperature_c`."""
        if not abs(tip_warmer_k) <= 100:
            raise ValueError(f"the tip is at most 100 K warmer or colder than the root, not {tip_warmer_k:g}")
        self._change(tip_warmer_k=tip_warmer_k)

    def _change(self, **keys: float) -> None:
        with self._lock:
            self._strike_due(self.timeline.now())
            self._take_on(replace(self._condition, **keys))

    def _take_on(self, condition: BladeCondition) -> None:
        stiffness = condition.stiffness(self._beam)
        self._modes = self._beam.modes(stiffness, self._count, condition.mass(self._beam))
        self._deflections = np.linalg.solve(stiffness, self._loads)
        self._condition = condition

    def _follow_the_rotor(self) -> None:
        rpm = RPM_STEP * round(self.rotor_rpm.now / RPM_STEP) if self.spin_stiffening else 0.0
        with self._lock:
            if rpm != self._condition.spin_rpm:
                self._take_on(replace(self._condition, spin_rpm=rpm))

    def modes(self, points: Sequence[Point]) -> tuple[Array, Array]:
        """The present frequencies in Hz, and the shapes at unit modal mass as (x, y and z of each point, modes)."""
        self._follow_the_rotor()
        frequencies, shapes = self._modes
        return frequencies * self._softening(), self._beam.motion(points) @ shapes

    def _softening(self) -> float:
        """What the temperature does to every frequency."""
        return math.sqrt(1 + STIFFNESS_PER_K * (self.temperature_c.now - REFERENCE_C))

    def strike(
        self,
        at: Point | None = None,
        *,
        direction: Sequence[float] = OBLIQUE,
        peak_n: float | None = None,
        pulse_s: float | None = None,
        time_s: float | None = None,
    ) -> float:
        """Give a blow, by default now and at `strike_point`. Scatter comes on top. Returns its time."""
        peak_n = self.peak_n if peak_n is None else peak_n
        pulse_s = self.pulse_s if pulse_s is None else pulse_s
        if not (0 < peak_n < math.inf and 0 < pulse_s <= 1):
            raise ValueError(f"a blow needs a positive peak_n and a pulse_s up to 1, not {peak_n} and {pulse_s}")
        with self._lock:
            time_s = self.timeline.now() if time_s is None else time_s
            self._hits.append(self._draw(time_s=time_s, at=at, direction=direction, peak_n=peak_n, pulse_s=pulse_s))
        return time_s

    def strike_every(self, seconds: float | None) -> None:
        """Strike on a schedule from now on, or with None stop doing so."""
        if seconds is not None and not seconds >= MIN_INTERVAL_S:
            raise ValueError(f"hits must be at least {MIN_INTERVAL_S} s apart, not {seconds}")
        with self._lock:
            now = self.timeline.now()
            self._strike_due(now)
            self._every_s = seconds or math.inf
            self._due_s = now + self._every_s

    def acceleration(self, points: Sequence[Point]) -> Signal:
        """What accelerometers at these points feel, in m/s^2 with noise: rows x, y and z of each in turn."""
        motion = self._beam.motion(points)
        ringing = self._response(motion, 2, self._nominal_rms(motion))

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            out = ringing(start_s, rate_hz, n)
            turns = self.turns(start_s + np.arange(n) / rate_hz)
            if turns.any():  # What is constant, the centrifugal part included, never passes an IEPE input.
                out[0::3] += G * (np.cos(2 * np.pi * turns) - 1)
                out[1::3] -= G * np.sin(2 * np.pi * turns)
            return out

        return signal

    def strain(self, points: Sequence[Point], directions_deg: Sequence[float | None]) -> Signal:
        """Mechanical strain without noise, a row a point. Direction 0 is the span; None gives the sum of both axes."""
        across = [None if each is None else math.sin(math.radians(each)) ** 2 for each in directions_deg]
        factors = [1 - POISSON if each is None else 1 - each - POISSON * each for each in across]
        rows = np.array(factors)[:, None] * self._beam.strain(points)
        ringing = self._response(rows, 0, None)

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            times = start_s + np.arange(n) / rate_hz
            loads = np.array([np.sin(2 * np.pi * self.turns(times)), self.tip_load_n.at(times)])
            stiffening = 1 + STIFFNESS_PER_K * (self.temperature_c.at(times) - REFERENCE_C)
            return np.asarray(ringing(start_s, rate_hz, n) + rows @ self._deflections @ (loads / stiffening))

        return signal

    def turns(self, times_s: Array) -> Array:
        """How many revolutions the rotor has made by each time."""
        return self.rotor_rpm.integral(times_s) / 60

    def force(self) -> Signal:
        """What the hammer feels, in newtons: one row."""

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            times = start_s + np.arange(n) / rate_hz
            total = np.zeros((1, n))
            for hit in self._ringing(start_s, start_s + n / rate_hz):
                if hit.impact.time_s + hit.impact.pulse_s >= start_s:
                    total += hit.impact.force(times)
            return total

        return signal

    def _nominal_rms(self, motion: Array) -> Array:
        """(rows, 1) of the accelerations in a nominal hit on the healthy blade."""
        frequencies, shapes = self._healthy
        participation = np.array(OBLIQUE) @ self._beam.motion([self.strike_point]) @ shapes
        nominal = np.zeros((len(motion), round(NOISE_OVER_S * NOISE_RATE_HZ)))
        blow = Impact(
            time_s=0.0,
            peak_n=self.peak_n,
            pulse_s=self.pulse_s,
            frequencies_hz=frequencies,
            damping=np.full(self._count, DAMPING),
            participation=participation,
        )
        blow.add_response(nominal, motion @ shapes, start_s=0.0, rate_hz=NOISE_RATE_HZ, derivative=2)
        return np.asarray(nominal.std(axis=1, keepdims=True))

    @cached_property
    def _wind_scales(self) -> tuple[Array, Array]:
        """Each mode's RMS in gusts and in broadband wind as strong as a hit. The 20 sensors feel each mode alike."""
        motion = self._beam.motion(list(self.sensors.values()))
        frequencies, shapes = self._healthy
        alike = _rms(self._nominal_rms(motion)) / np.sqrt(np.mean((motion @ shapes) ** 2, axis=0))
        low = frequencies < GUSTS_BELOW_HZ
        return alike * low / math.sqrt(max(1, low.sum())), alike / math.sqrt(len(alike))

    def _in_the_wind(self, rows: Array, times_s: Array, rate_hz: float, derivative: int) -> Array:
        frequencies, shapes = self._modes
        gusts, broadband = self._wind_scales
        return self._wind.response(
            shapes=rows @ shapes * np.hypot(self.gusts * gusts, self.broadband_wind * broadband),
            frequencies_hz=frequencies * self._softening(),
            damping=DAMPING,
            times_s=times_s,
            rate_hz=rate_hz,
            derivative=derivative,
        )

    def _wandered(self, at: Point, direction: Sequence[float]) -> tuple[Point, Array]:
        """Where and how a blow that was aimed so lands."""
        along = np.asarray(direction) / np.linalg.norm(direction)
        if self.scatter.place_m:
            span_m, across_m = self._rng.normal(at[:2], self.scatter.place_m)
            at = Point(min(max(span_m, 0), self.length_m), across_m, at.height_m)
        if self.scatter.angle_deg:
            tilt = self._rng.normal(0, math.radians(self.scatter.angle_deg), 3)
            along = along + tilt - (tilt @ along) * along
        return at, along / np.linalg.norm(along)

    def _draw(self, time_s: float, at: Point | None, direction: Sequence[float], peak_n: float, pulse_s: float) -> _Hit:
        def vary(spread: float, count: int = 1) -> Array:
            return np.exp(spread * self._rng.standard_normal(count))

        at, along = self._wandered(at or self.strike_point, direction)
        frequencies, shapes = self.modes([at])
        if self.scatter.mode_frequency:
            frequencies = frequencies * vary(self.scatter.mode_frequency, self._count)
        impact = Impact(
            time_s=time_s,
            peak_n=peak_n * vary(self.scatter.force).item(),
            pulse_s=pulse_s * vary(self.scatter.pulse).item(),
            frequencies_hz=frequencies * vary(self.scatter.frequency),
            damping=DAMPING * vary(self.scatter.damping, self._count),
            participation=along @ shapes,
        )
        return _Hit(impact, self._modes[1], int(self._rng.integers(2**32)))

    def _strike_due(self, until_s: float) -> None:
        if self._due_s < until_s - RINGS_S:  # Nobody listened to the blows in between.
            self._due_s += (until_s - RINGS_S - self._due_s) // self._every_s * self._every_s
        while self._due_s <= until_s:
            self.strike(time_s=self._due_s)
            self._due_s += self._every_s

    def _ringing(self, start_s: float, stop_s: float) -> list[_Hit]:
        with self._lock:
            self._strike_due(stop_s)
            return [hit for hit in self._hits if start_s - RINGS_S < hit.impact.time_s < stop_s]

    def _response(self, rows: Array, derivative: int, level: Array | None) -> Signal:
        """The ringing of whatever `rows` takes from the beam's unknowns, with noise relative to `level`."""
        with self._lock:
            rng = self._rng.spawn(1)[0]
        sensed = lru_cache(MAX_HITS)(lambda hit: self._as_sensed(hit, rows))

        @lru_cache(1)
        def together(over: tuple[_Hit, ...], from_s: float) -> Ringing:
            return Ringing([hit.impact for hit in over], list(map(sensed, over)), from_s, derivative)

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            hits = self._ringing(start_s, start_s + n / rate_hz)
            times = start_s + np.arange(n) / rate_hz
            out = np.zeros((len(rows), n)) if level is None else self._noise(level, times, rng)
            if self.gusts or self.broadband_wind:
                out += self._in_the_wind(rows, times, rate_hz, derivative)
            # A blade struck every 2 s rings with 15 blows at once.
            if over := tuple(hit for hit in hits if hit.impact.time_s + hit.impact.pulse_s <= start_s):
                together(over, math.floor(start_s)).add_response(out, start_s, rate_hz)
            for hit in hits:
                if hit not in over:
                    hit.impact.add_response(out, sensed(hit), start_s=start_s, rate_hz=rate_hz, derivative=derivative)
            return out

        return signal

    def _noise(self, level: Array, times_s: Array, rng: np.random.Generator) -> Array:
        floor = self.scatter.noise * (np.full_like(level, _rms(level)) if self.scatter.common_noise else level)
        noise: Array = floor * rng.standard_normal((len(level), len(times_s)), np.float32)
        return noise * (1 + self.wind_noise * self._wind.strength(times_s)) if self.wind_noise else noise

    def _as_sensed(self, hit: _Hit, rows: Array) -> Array:
        gains = 1 + self.scatter.gain * np.random.default_rng(hit.gain_seed).standard_normal((len(rows), 1))
        shapes: Array = gains * (rows @ hit.shapes)
        return shapes


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
