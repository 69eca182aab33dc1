"""Plates under a sensing skin, after the two simulated by Downey, Ubertini and Laflamme (2017)."""

import threading
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from hil_mocks.structures.beam import Point
from hil_mocks.structures.piecewise_linear import PiecewiseLinear
from hil_mocks.structures.plate import Flaw, Load, Plate, StrainField
from hil_mocks.structures.skin_layout import SkinLayout, thirteen_in_a_row, three_by_three
from hil_mocks.structures.strain_structure import StrainStructure
from hil_mocks.timeline import Array, Signal, Timeline

CELL_M = 0.05
PATCH_M = 0.11  # the side of a patch of 120 cm^2
SWINGS = np.array([[0.5], [0.3]])  # of the even load and of the uneven one, against the nominal load
PERIODS_S = np.array([[23.0], [8.6]])
MAX_LEVEL = 10.0


class SkinPlate(StrainStructure):
    """2.4 by 1.8 m, with 126 patches and 104 gratings in nine sections. Its load is static, and drifts by itself."""

    PLATE: ClassVar[Plate] = Plate(2.4, 1.8, 1.8, 0.007, tension_n_per_m=45e3, pressure_pa=30.6)
    SKIN: ClassVar[SkinLayout] = three_by_three(PLATE)
    LOAD: ClassVar[Load] = "tension"

    def __init__(self, *, timeline: Timeline | None = None, seed: int | None = None, cell_m: float = CELL_M) -> None:
        timeline = timeline or Timeline()
        self.length_m = self.PLATE.length_m
        self._level = PiecewiseLinear(timeline, 1.0)
        self._swing = PiecewiseLinear(timeline, 1.0)
        self._phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, (2, 1))
        self._cell_m = cell_m
        self._changing = threading.Lock()
        self._load: Load = self.LOAD
        self._flaw: Flaw | None = None
        self._field = StrainField(self.PLATE, self._load, None, cell_m)

    def operate(self, load: Load | None = None, level: float = 1.0, vary: bool = True, over_s: float = 0.0) -> None:
        """Apply `level` times the nominal load. With `vary` it swings by 50 %, and an uneven load by 30 % of it."""
        if load not in (None, "tension", "bending"):
            raise ValueError(f'load is "tension" or "bending", not "{load}"')
        if not 0 <= level <= MAX_LEVEL:
            raise ValueError(f"level is 0 to {MAX_LEVEL:g} times the nominal load, not {level:g}")
        with self._changing:
            self._level.set(level, over_s)
            self._swing.set(float(vary), over_s)
            self._become(load or self.LOAD, self._flaw)

    def damage(
        self,
        section: str | None = None,
        at_m: tuple[float, float] | None = None,
        size_m: float = 0.2,
        loss: float = 0.5,
    ) -> None:
        """Take a share `loss` of the stiffness from a square, in the middle of a `section` or `at_m`; or from none."""
        sections = self.SKIN.sections
        if section and section not in sections:
            raise ValueError(f"there is no section {section}; there are {', '.join(sections)}")
        if section and at_m is not None:
            raise ValueError("give section or at_m, not both")
        if not (0.01 <= size_m <= 1 and 0 <= loss <= 0.95):
            raise ValueError(f"size_m is 0.01 to 1 and loss 0 to 0.95, not {size_m:g} and {loss:g}")
        place = sections[section].middle[:2] if section else at_m
        if place is not None:
            self._check(*place)
        with self._changing:
            self._become(self._load, Flaw(*place, size_m, loss) if place is not None and loss else None)

    def patterns(self, points: Sequence[Point], directions_deg: Sequence[float | None]) -> Array:
        """(points, 2): the strain under the nominal even load and under the uneven one. A patch gives its mean."""
        patches = np.array([each is None for each in directions_deg])[:, None]
        ticks = np.linspace(-0.4, 0.4, 5) * PATCH_M
        x, y = (
            np.array([point[axis] for point in points])[:, None] + patches * spread.ravel()
            for axis, spread in enumerate(np.meshgrid(ticks, ticks))
        )
        angles = np.radians([each or 0.0 for each in directions_deg])
        gauges = np.column_stack([np.cos(angles) ** 2, np.sin(angles) ** 2, np.sin(2 * angles)])
        return np.asarray(
            np.einsum("spc,sc->sp", self._field.at(x, y).mean(axis=1), np.where(patches, [1, 1, 0], gauges))
        )

    def strain(self, points: Sequence[Point], directions_deg: Sequence[float | None]) -> Signal:
        for point in points:
            self._check(*point[:2])
        known = (self._field, self.patterns(points, directions_deg))

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            nonlocal known
            if known[0] is not self._field:
                known = (self._field, self.patterns(points, directions_deg))
            times = start_s + np.arange(n) / rate_hz
            swings = self._swing.at(times) * SWINGS * np.sin(2 * np.pi * times / PERIODS_S + self._phases)
            return np.asarray(known[1] @ ((np.array([[1], [0]]) + swings) * self._level.at(times)))

        return signal

    def _become(self, load: Load, flaw: Flaw | None) -> None:
        if (load, flaw) != (self._load, self._flaw):
            self._load = load
            self._flaw = flaw
            self._field = StrainField(self.PLATE, load, flaw, self._cell_m)

    def _check(self, x_m: float, y_m: float) -> None:
        plate = self.PLATE
        if not plate.holds(x_m, y_m):
            raise ValueError(
                f"[{x_m:g}, {y_m:g}] is not on the plate, which is {plate.length_m:g} m long and reaches "
                f"{plate.root_width_m / 2:g} m to either side at the root and {plate.tip_width_m / 2:g} m at the tip"
            )


class BladePlate(SkinPlate):
    """9 m long and tapered, with 194 patches and 249 gratings in 13 sections."""

    PLATE = Plate(9.0, 1.2, 0.6, 0.04, tension_n_per_m=400e3, pressure_pa=1000.0)
    SKIN = thirteen_in_a_row(PLATE)
    LOAD = "bending"
