"""Reading a lifetime file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.analysis.lifetime.schema import (
    FORMAT,
    CostSettings,
    CrackSettings,
    GeneralSettings,
    LoadSettings,
    MonitorSettings,
    SnSettings,
    WallSettings,
)
from edge.analysis.lifetime.spectra import YearlySpectrum, read_spectrum
from edge.core.errors import InputError
from edge.core.wording import nearest
from edge.station.mistakes import Mistakes, read_toml
from models.lifetime import Costs, Geometry, IndicationCurve, ParisLaw, SnBranch, SnCurve, Weld, tube

_TABLES = ("wall", "spectrum", "load", "sn", "crack", "monitor", "cost")
REMEDY = "give a lifetime file, such as `bladewatch init lifetime` writes"


@dataclass(frozen=True, eq=False)
class LifetimeInputs:
    """Everything in a lifetime file, with its spectrum read."""

    general: GeneralSettings
    wall: WallSettings
    loading: YearlySpectrum
    load: LoadSettings
    sn: SnSettings
    crack: CrackSettings
    monitor: MonitorSettings
    cost: CostSettings

    @property
    def runs_per_year(self) -> list[float]:
        """All that are to be tried, ascending."""
        return sorted({self.monitor.runs_per_year, *self.monitor.other_runs_per_year})

    @property
    def problem(self) -> Weld:
        """For the model, with walls in mm."""
        load = self.load
        sn = self.sn
        crack = self.crack
        monitor = self.monitor
        cost = self.cost
        lower = SnBranch(sn.lower_slope, sn.lower_log10_k.scatter) if sn.lower_slope and sn.lower_log10_k else None
        sizes = crack.initial_half_length_m.scatter, crack.critical_half_length_m
        found = np.array(monitor.crack_length_m), np.array(monitor.indication)
        return Weld(
            years=self.general.life_years,
            wall=self.wall.nominal_mm,
            spectrum=self.loading.spectrum,
            stress=load.stress.scatter,
            concentration=load.concentration.scatter,
            intensity=load.intensity.scatter,
            aerodynamic=load.aerodynamic.scatter,
            sn=SnCurve(SnBranch(sn.slope, sn.log10_k.scatter), lower, sn.miner_limit.scatter),
            paris=ParisLaw(crack.ln_c.scatter, crack.ln_c_intercept, crack.ln_c_per_m, *sizes),
            fit_paris=crack.fit_to_sn,
            geometry=_geometry(crack),
            monitor=IndicationCurve(*found, monitor.false_indication, monitor.try_stricter_thresholds),
            costs=Costs(**cost.model_dump(exclude={"interest_percent"}), interest=cost.interest_percent / 100),
        )


def _geometry(crack: CrackSettings) -> Callable[[float], Geometry]:
    if diameter := crack.tube_diameter_m:
        return lambda wall_mm: tube(diameter / 2, wall_mm / 1000)
    return lambda _: lambda half_lengths: np.interp(half_lengths, crack.y_half_length_m or [], crack.y)


def load_inputs(path: Path | str) -> LifetimeInputs:
    """Read and check a lifetime file and its spectrum. Raises `InputError` with every mistake in it."""
    path = Path(path)
    top = read_toml(path, REMEDY)
    if isinstance(top.get("format"), int) and top["format"] > FORMAT:
        raise InputError(f"{path}: lifetime format {top['format']} is newer than this one reads; upgrade bladewatch")
    tables = {key: top.pop(key) for key in _TABLES if key in top}
    if not tables:
        raise InputError(f"{path}: has none of the tables {', '.join(_TABLES)}; {REMEDY}")
    found = Mistakes(path)
    general = found.parse("", top, GeneralSettings, _TABLES)
    for key in _TABLES:
        if key not in tables and not any(nearest(typed, _TABLES) == key for typed in top):
            found.add(key, f"is missing; add the table [{key}]")
    wall = found.parse("wall", tables["wall"], WallSettings) if "wall" in tables else None
    loading = read_spectrum(found, tables["spectrum"], path.parent) if "spectrum" in tables else None
    load = found.parse("load", tables["load"], LoadSettings) if "load" in tables else None
    sn = found.parse("sn", tables["sn"], SnSettings) if "sn" in tables else None
    crack = found.parse("crack", tables["crack"], CrackSettings) if "crack" in tables else None
    monitor = found.parse("monitor", tables["monitor"], MonitorSettings) if "monitor" in tables else None
    cost = found.parse("cost", tables["cost"], CostSettings) if "cost" in tables else None
    if crack and monitor and monitor.crack_length_m[0] >= (longest := 2 * crack.critical_half_length_m):
        found.add("monitor.crack_length_m", f"starts beyond the critical crack, which is {longest:g} m from tip to tip")
    if crack and wall and crack.tube_diameter_m and wall.tried[-1] > 100 * crack.tube_diameter_m:
        found.add("crack.tube_diameter_m", f"must be ten times the thickest wall, {wall.tried[-1]:g} mm, or more")
    found.raise_any()
    assert general and wall and loading and load and sn and crack and monitor and cost
    return LifetimeInputs(
        general=general, wall=wall, loading=loading, load=load, sn=sn, crack=crack, monitor=monitor, cost=cost
    )
