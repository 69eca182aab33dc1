"""The NREL 5MW tower (Jonkman et al. 2009) with a through-crack, shaken by wind and by its rotor.

x runs up from the base, y to the side and z downwind at a yaw of 0. The loads are plausible, and are no measured ones.
Modes and loads are worked out in the nacelle's axes. The sensors and the crack stay with the tower.
"""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate, interpolate, signal

from hil_mocks.structures.beam import PER_NODE, Beam, Point, Section
from hil_mocks.structures.piecewise_linear import PiecewiseLinear
from hil_mocks.structures.strain_structure import StrainStructure
from hil_mocks.timeline import Array, Signal, Timeline

HEIGHT_M = 87.6
ELEMENTS = 30
DIAMETERS_M = (6.0, 3.87)
WALLS_M = (0.0351, 0.0247)
YOUNG_PA = 210e9
SHEAR_PA = 80.8e9
DENSITY = 8500.0
POISSON = 0.3
TOP_KG = 350e3
TOP_ABOVE_M = 1.97
TOP_INERTIA = (2.35e7, 4.37e7, 2.54e7)  # fore-aft, side and yaw, in kg m^2: our assumption
MODES = 11  # those under 25 Hz: five in each direction of bending and one of torsion, or nearly
MAX_CRACK_M = 6.0
RATED_M_S = 11.4
RATED_RPM = 12.1
RATED_THRUST_N = 400e3
NOISE = 5e-6 * 9.80665  # of an accelerometer, in m/s^2 a root hertz
RATE_HZ = 128.0  # Motion is worked out at this rate, and interpolated to any other.
CHUNK = 2048  # samples at a time
KEPT = 64  # chunks
WARM_UP = 20  # chunks: six time constants of the first mode
DRAG_HEIGHTS = 10
# At rated wind: the standard deviation in N or N m, and the corner of the spectrum in Hz, above which it falls.
THRUST = (60e3, 0.01)
NODDING = (1e6, 0.3)
SIDE = (10e3, 0.01)
DRAG = (1e3, 0.1)
HARMONICS_N = {1: (0.0, 3e3), 3: (10e3, 2e3), 6: (3e3, 0.0), 9: (1e3, 0.0)}  # by order: thrust and side force


def tube(height_m: float) -> tuple[float, float]:
    """The outer radius and the wall."""
    along = height_m / HEIGHT_M
    return float(np.interp(along, [0, 1], DIAMETERS_M)) / 2, float(np.interp(along, [0, 1], WALLS_M))


def crack_as_length(crack_m: float, height_m: float) -> float:
    """The length of tube that bends as much as the crack does.

    Zahoor's factor is stretched from R/t = 20 to about 85.
    """
    radius, wall = tube(height_m)
    slenderness = (0.4 * radius / wall - 3) ** 0.25

    def work(angle: float) -> float:
        return float(
            angle * (1 + slenderness * (4.5967 * (angle / np.pi) ** 1.5 + 2.6422 * (angle / np.pi) ** 4.24)) ** 2
        )

    return float(4 * radius * integrate.quad(work, 0, crack_m / 2 / radius)[0])


def _section(height_m: float) -> Section:
    radius, wall = tube(height_m)
    area = np.pi * (radius**2 - (radius - wall) ** 2)
    second = np.pi / 4 * (radius**4 - (radius - wall) ** 4)
    return Section(
        mass=DENSITY * area,
        inertia=2 * DENSITY * second,
        flap_stiffness=YOUNG_PA * second,
        edge_stiffness=YOUNG_PA * second,
        torsion_stiffness=2 * SHEAR_PA * second,
    )


def _turning(unknowns: int, yaw_deg: float) -> Array:
    """From the beam's unknowns in the nacelle's axes to those in the tower's."""
    cos = math.cos(math.radians(yaw_deg))
    sin = math.sin(math.radians(yaw_deg))
    node = np.eye(PER_NODE)
    node[:4, :4] = np.kron([[cos, -sin], [sin, cos]], np.eye(2))
    return np.asarray(np.kron(np.eye(unknowns // PER_NODE), node))


@dataclass(frozen=True, eq=False)
class _Chunk:
    """`motion` is (displacement and acceleration, modes, samples). `state` is what the next chunk goes on from."""

    shapes: Array
    motion: Array
    state: tuple[Array, Array]


class Tower(StrainStructure):
    """A change takes hold within 16 simulated seconds. `sensors` are eight heights, evenly up to the top."""

    length_m = HEIGHT_M

    def __init__(self, *, timeline: Timeline | None = None, seed: int | None = None) -> None:
        self.sensors = {f"h{number}": Point(HEIGHT_M * number / 8) for number in range(1, 9)}
        self._beam = Beam(HEIGHT_M, _section, ELEMENTS)
        self._rng = np.random.default_rng(seed)
        for first, inertia in zip((-PER_NODE, 2 - PER_NODE), TOP_INERTIA, strict=False):
            own = slice(first, first + 2)
            lever = np.array([1, TOP_ABOVE_M])
            self._beam.mass[own, own] += TOP_KG * np.outer(lever, lever) + np.diag([0, inertia])
        self._beam.mass[-1, -1] += TOP_INERTIA[2]
        _, side, thrust = self._beam.motion([Point(HEIGHT_M)])
        drag = self._beam.motion([Point(HEIGHT_M * (at + 0.5) / DRAG_HEIGHTS) for at in range(DRAG_HEIGHTS)])
        nodding = np.eye(len(side))[1 - PER_NODE]
        self._loads = np.array([thrust, side, nodding, *drag[1::3], *drag[2::3]])
        self._spreads, corners = np.transpose([THRUST, SIDE, NODDING, *[DRAG] * 2 * DRAG_HEIGHTS])
        self._keeps = np.exp(-2 * np.pi * corners / RATE_HZ)
        self._rpm = PiecewiseLinear(timeline or Timeline(), RATED_RPM)
        self._lock = threading.RLock()
        self._chunks = dict[int, _Chunk]()
        self._yaw_deg = 0.0
        self.operate()
        self.damage()

    def operate(
        self, wind_m_s: float = RATED_M_S, rpm: float = RATED_RPM, damping: float = 0.01, yaw_deg: float = 0.0
    ) -> None:
        """Loads go with the square of the wind. `damping` is that of every mode. Yaw turns downwind from z to y."""
        if not (0 <= wind_m_s <= 40 and 0 <= rpm <= 30 and 0.002 <= damping <= 0.2):
            raise ValueError("the tower takes wind_m_s of 0 to 40, rpm of 0 to 30 and damping of 0.002 to 0.2")
        if not -360 <= yaw_deg <= 360:
            raise ValueError(f"the tower takes yaw_deg of -360 to 360, not {yaw_deg:g}")
        self._strength = (wind_m_s / RATED_M_S) ** 2
        self._damping = damping
        self._rpm.set(rpm)
        with self._lock:
            if yaw_deg != self._yaw_deg:
                self._yaw_deg = yaw_deg
                self._find_modes()

    def damage(self, crack_m: float = 0.0, height_m: float = 1.5) -> None:
        """A crack of this full length across the side at -z. It softens the element at its height along z."""
        if not (0 <= crack_m <= MAX_CRACK_M and 0 <= height_m <= HEIGHT_M):
            raise ValueError(f"the tower takes crack_m of 0 to {MAX_CRACK_M:g} and height_m of 0 to {HEIGHT_M:g}")
        step = HEIGHT_M / ELEMENTS
        foot = min(int(height_m / step), ELEMENTS - 1) * step
        along_z = np.arange(len(self._beam.stiffness)) % PER_NODE < 2
        share = 1 - 1 / (1 + crack_as_length(crack_m, height_m) / step)
        with self._lock:
            self._lost = share * self._beam.stiffness_between(foot, foot + step) * np.outer(along_z, along_z)
            self._find_modes()

    def _find_modes(self) -> None:
        fore_aft = np.arange(len(self._lost)) % PER_NODE < 2
        self._turn = _turning(len(self._lost), self._yaw_deg)
        hertz, shapes = self._beam.modes(self._beam.stiffness - self._turn.T @ self._lost @ self._turn, MODES + 3)
        # An eigenvector's sign is arbitrary, and a flip would jolt what is ringing.
        shapes = shapes * np.sign(shapes[np.abs(shapes).argmax(axis=0), np.arange(len(hertz))])
        fore = np.sum(shapes[fore_aft] ** 2, axis=0) > 0.5 * np.sum(shapes**2, axis=0)
        side = np.sum(shapes[PER_NODE - 1 :: PER_NODE] ** 2, axis=0) < 0.5 * np.sum(shapes**2, axis=0)
        order = [*np.flatnonzero(fore)[:5], *np.flatnonzero(side & ~fore)[:5], *np.flatnonzero(~side)[:1]]
        self._modes = hertz[order], shapes[:, order]

    def modes(self, points: Sequence[Point]) -> tuple[Array, Array]:
        """The five fore-aft frequencies in Hz, and their shapes at unit modal mass as (points, modes)."""
        hertz, shapes = self._modes
        return hertz[:5], self._beam.motion(points)[2::3] @ shapes[:, :5]

    def acceleration(self, points: Sequence[Point]) -> Signal:
        """In m/s^2 with the sensors' noise: rows x, y and z of each point in turn."""
        clean = self._response(self._beam.motion(points), 1)
        rng = self._rng.spawn(1)[0]

        def noisy(start_s: float, rate_hz: float, n: int) -> Array:
            out = clean(start_s, rate_hz, n)
            out += NOISE * math.sqrt(rate_hz / 2) * rng.standard_normal(out.shape, np.float32)
            return out

        return noisy

    def strain(self, points: Sequence[Point], directions_deg: Sequence[float | None]) -> Signal:
        across = [None if each is None else math.sin(math.radians(each)) ** 2 for each in directions_deg]
        factors = [1 - POISSON if each is None else 1 - each - POISSON * each for each in across]
        return self._response(np.array(factors)[:, None] * self._beam.strain(points), 0)

    def _response(self, rows: Array, which: int) -> Signal:
        def respond(start_s: float, rate_hz: float, n: int) -> Array:
            at = (start_s + np.arange(n) / rate_hz) * RATE_HZ
            first = math.floor(start_s * RATE_HZ) - 4
            stop = math.ceil((start_s + n / rate_hz) * RATE_HZ) + 4
            numbers = range(first // CHUNK, stop // CHUNK + 1)
            parts = [(rows @ chunk.shapes) @ chunk.motion[which] for chunk in map(self._chunk, numbers)]
            coarse = np.hstack(parts)[:, first - numbers[0] * CHUNK : stop - numbers[0] * CHUNK]
            moving = coarse.any(axis=1)
            out = np.zeros((len(rows), n))
            if moving.any():
                out[moving] = interpolate.CubicSpline(np.arange(first, stop), coarse[moving], axis=1)(at)
            return out

        return respond

    def _chunk(self, number: int) -> _Chunk:
        with self._lock:
            if number not in self._chunks:
                start = next(
                    (each for each in range(number, number - WARM_UP, -1) if each - 1 in self._chunks), number - WARM_UP
                )
                for each in range(start, number + 1):
                    self._chunks[each] = self._work_out(each, self._chunks.get(each - 1))
                    if len(self._chunks) > KEPT:
                        del self._chunks[next(iter(self._chunks))]
            return self._chunks[number]

    def _work_out(self, number: int, before: _Chunk | None) -> _Chunk:
        hertz, shapes = self._modes
        times = (number * CHUNK + np.arange(CHUNK)) / RATE_HZ
        gusts, ringing = (
            (each.copy() for each in before.state)
            if before
            else (np.zeros((len(self._loads), 1)), np.zeros((MODES, 2)))
        )
        loads = self._rng.standard_normal((len(self._loads), CHUNK))
        for row, keep in enumerate(self._keeps):
            loads[row], gusts[row] = signal.lfilter([math.sqrt(1 - keep**2)], [1, -keep], loads[row], zi=gusts[row])
        loads *= self._spreads[:, None]
        loads[0] += RATED_THRUST_N
        angle = 2 * np.pi * self._rpm.integral(times) / 60
        for order, amplitudes in HARMONICS_N.items():
            loads[:2] += np.outer(amplitudes, np.sin(order * angle))
        forces = self._strength * (self._loads @ shapes).T @ loads
        omega = 2 * np.pi * hertz
        motion = np.empty((2, MODES, CHUNK))
        for mode, pole in enumerate(omega * (-self._damping + 1j * math.sqrt(1 - self._damping**2))):
            # With z' = pole z + force, the displacement is Im(z) / Im(pole). The force is held over each step.
            step = np.exp(pole / RATE_HZ)
            start = [complex(*ringing[mode])]
            z, end = signal.lfilter([0, (step - 1) / pole], [1, -step], forces[mode], zi=start)
            ringing[mode] = end[0].real, end[0].imag
            motion[:, mode] = z.imag / pole.imag, (pole**2 * z).imag / pole.imag + forces[mode]
        return _Chunk(self._turn @ shapes, motion, (gusts, ringing))
