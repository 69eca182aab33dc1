"""A thin isotropic plate, clamped along x = 0, by finite elements: in its plane, or bent as Kirchhoff has it."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import skfem
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu
from skfem.helpers import dd, ddot, sym_grad, trace

from hil_mocks.timeline import Array

Load = Literal["tension", "bending"]


class Flaw(NamedTuple):
    """A square that has lost a share of its stiffness."""

    x_m: float
    y_m: float
    size_m: float
    loss: float


@dataclass(frozen=True)
class Plate:
    """It is symmetric about y = 0, and tapers evenly. Tension pulls at the free end, and pressure bends it."""

    length_m: float
    root_width_m: float
    tip_width_m: float
    thickness_m: float
    tension_n_per_m: float
    pressure_pa: float
    modulus_pa: float = 20e9
    poisson: float = 0.3

    def half_width(self, x_m: Any) -> Any:
        """From the middle line to an edge."""
        return (self.root_width_m + (self.tip_width_m - self.root_width_m) * x_m / self.length_m) / 2

    def holds(self, x_m: float, y_m: float) -> bool:
        """Whether a place is on the plate."""
        return bool(0 <= x_m <= self.length_m and abs(y_m) <= self.half_width(x_m) + 1e-9)


class StrainField:
    """The strain on a plate's surface under two patterns: the even load, and one that runs from -1 to 1 across it."""

    def __init__(self, plate: Plate, load: Load, flaw: Flaw | None, cell_m: float) -> None:
        self._plate = plate
        along = np.linspace(0, plate.length_m, round(plate.length_m / cell_m) + 1)
        across = np.linspace(-1, 1, round(plate.root_width_m / cell_m) + 1)
        middles = [(ticks[1:] + ticks[:-1]) / 2 for ticks in (along, across)]
        x, share = np.meshgrid(*middles, indexing="ij")
        stiffness = np.ones_like(x)
        half = plate.half_width(x)
        if flaw is not None:
            covered = _overlap(x - flaw.x_m, along[1], flaw.size_m)
            stiffness -= flaw.loss * covered * _overlap(share * half - flaw.y_m, np.diff(across)[0] * half, flaw.size_m)
        strains = _solve(plate=plate, load=load, along=along, across=across, stiffness=stiffness)
        self._between = RegularGridInterpolator(middles, strains, bounds_error=False, fill_value=None)

    def at(self, x_m: Array, y_m: Array) -> Array:
        """(..., pattern, component): the components are xx, yy and the tensor's xy."""
        share = np.clip(y_m / self._plate.half_width(x_m), -1, 1)
        return np.asarray(self._between(np.stack([np.clip(x_m, 0, self._plate.length_m), share], axis=-1)))


def _overlap(apart: Array, cell: Any, size: float) -> Array:
    """The share of a cell that a stretch covers, their middles being `apart`."""
    inside = np.minimum(apart + cell / 2, size / 2) - np.maximum(apart - cell / 2, -size / 2)
    return np.asarray(np.maximum(inside, 0) / cell)


def _solve(plate: Plate, load: Load, along: Array, across: Array, stiffness: Array) -> Array:
    """Each cell's mean strain, as (along, across, pattern, component). Bending has two Morley triangles a cell."""
    pulled = load == "tension"
    nu = plate.poisson
    thickness = plate.thickness_m
    grid = (skfem.MeshQuad if pulled else skfem.MeshTri).init_tensor(along, across)
    middles = grid.p[:, grid.t].mean(axis=1)
    cells = tuple(np.searchsorted(ticks, middle) - 1 for ticks, middle in zip((along, across), middles, strict=True))
    mesh = type(grid)(np.array([grid.p[0], grid.p[1] * plate.half_width(grid.p[0])]), grid.t)
    element = skfem.ElementVector(skfem.ElementQuad1()) if pulled else skfem.ElementTriMorley()
    basis = skfem.Basis(mesh, element, intorder=2)
    deformation = sym_grad if pulled else dd
    rigidity = plate.modulus_pa / (1 - nu**2) * (thickness if pulled else thickness**3 / 12) * stiffness[cells][:, None]

    def energy(u: Any, v: Any, _: Any) -> Any:
        first = deformation(u)
        second = deformation(v)
        return rigidity * ((1 - nu) * ddot(first, second) + nu * trace(first) * trace(second))

    def work(v: Any, where: Any) -> Any:
        shape = (where.x[1] / plate.half_width(where.x[0])) ** where.pattern
        return shape * (plate.tension_n_per_m * v[0] if pulled else plate.pressure_pa * v)

    loaded = basis.boundary(lambda x: np.isclose(x[0], plate.length_m)) if pulled else basis
    free = basis.complement_dofs(basis.get_dofs(lambda x: np.isclose(x[0], 0)))
    factors = splu(skfem.BilinearForm(energy).assemble(basis)[free][:, free].tocsc())
    strains = np.zeros((*stiffness.shape, 2, 3))
    for pattern in range(2):
        motion = basis.zeros()
        motion[free] = factors.solve(skfem.LinearForm(work).assemble(loaded, pattern=pattern)[free])
        tensor = deformation(basis.interpolate(motion)).mean(axis=-1)[[0, 1, 0], [0, 1, 1]]
        np.add.at(strains[:, :, pattern], cells, tensor.T * (1 if pulled else thickness / 2))
    return strains if pulled else strains / 2
