"""The tables and keys of a lifetime file."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from daq.settings import Settings
from edge.station.schema import NO_CONTROLS
from models.lifetime import MEAN_EXPONENTS, UncertainValue

FORMAT = 1
MAX_ROWS = 100_000
MAX_WALLS = 60
MAX_RANGE_MPA = 5000
MAX_CYCLES = 1e15


def _ascending(values: list[float]) -> list[float]:
    if any(later <= earlier for earlier, later in pairwise(values)):
        raise ValueError("must ascend, with no value twice")
    return values


# Strict, so that `true` and "1.000" are no numbers.
Number = Annotated[float, Field(strict=True)]
Cost = Annotated[Number, Field(ge=0, le=1e15)]
Wall = Annotated[Number, Field(ge=1, le=1000)]
Runs = Annotated[Number, Field(ge=0.1, le=10_000)]
PathText = Annotated[str, Field(min_length=1, max_length=1000, pattern=NO_CONTROLS)]
Lengths = Annotated[
    list[Annotated[Number, Field(ge=1e-5, le=100)]], Field(min_length=1, max_length=200), AfterValidator(_ascending)
]


class Uncertain(Settings):
    """`{ mean = ..., sd = ... }`."""

    mean: Number = Field(ge=-100, le=100)
    sd: Number = Field(ge=0, le=3)

    @property
    def scatter(self) -> UncertainValue:
        """For the model."""
        return UncertainValue(self.mean, self.sd)


class Positive(Uncertain):
    """One that cannot be negative."""

    mean: Number = Field(ge=1e-7, le=100)
    sd: Number = Field(ge=0)

    @model_validator(mode="after")
    def _narrow_enough(self) -> Self:
        if self.sd > 2 * self.mean:
            raise ValueError("sd is at most twice the mean, and in the mean's unit")
        return self


class GeneralSettings(Settings):
    """The keys above the first table."""

    format: int = Field(ge=1, strict=True)
    name: str = Field("weld", min_length=1, max_length=200)
    life_years: int = Field(ge=1, le=100, strict=True)


class WallSettings(Settings):
    """The wall at which the spectrum holds, and those to try."""

    nominal_mm: Wall
    thinnest_mm: Wall | None = None
    thickest_mm: Wall | None = None
    step_mm: Number = Field(1, ge=0.01, le=1000)

    @property
    def tried(self) -> list[float]:
        """Ascending, with both ends and the nominal one."""
        low = self.thinnest_mm or self.nominal_mm
        high = self.thickest_mm or self.nominal_mm
        steps = (round(low + self.step_mm * count, 6) for count in range(int((high - low) / self.step_mm) + 1))
        return sorted({*steps, low, high, self.nominal_mm})

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not (self.thinnest_mm or 0) <= self.nominal_mm <= (self.thickest_mm or self.nominal_mm):
            raise ValueError("nominal_mm must lie between thinnest_mm and thickest_mm")
        if len(self.tried) > MAX_WALLS:
            raise ValueError(f"has {len(self.tried):,} walls to try, over the limit of {MAX_WALLS}; raise step_mm")
        return self


class WeibullSpectrum(Settings):
    """`[spectrum]` with `type = "weibull"`."""

    shape: Number = Field(ge=0.3, le=10)
    scale_mpa: Number = Field(ge=1e-3, le=1000)
    cycles_per_year: Number = Field(ge=1, le=MAX_CYCLES)


class TableSpectrum(Settings):
    """`[spectrum]` with `type = "table"`."""

    covers_hours: Number = Field(ge=0.01, le=1e7)
    file: PathText | None = None
    range_mpa: list[Annotated[Number, Field(ge=0, le=MAX_RANGE_MPA)]] = Field([], max_length=MAX_ROWS)
    cycles: list[Annotated[Number, Field(ge=0, le=MAX_CYCLES)]] = Field([], max_length=MAX_ROWS)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.file) == bool(self.range_mpa or self.cycles):
            raise ValueError("give either file, or range_mpa and cycles")
        if len(self.range_mpa) != len(self.cycles):
            raise ValueError(f"range_mpa has {len(self.range_mpa)} values, but cycles has {len(self.cycles)}")
        return self


class StoreSpectrum(Settings):
    """`[spectrum]` with `type = "store"`."""

    store: PathText
    channel: str | None = Field(None, min_length=1, max_length=200)


class LoadSettings(Settings):
    """Factors on every stress range."""

    stress: Positive
    aerodynamic: Positive
    concentration: Positive
    intensity: Positive

    @model_validator(mode="after")
    def _stays_positive(self) -> Self:
        if self.aerodynamic.sd > self.aerodynamic.mean / 2:
            raise ValueError("the sd of aerodynamic is at most half its mean, or the factor could be negative")
        return self


class SnSettings(Settings):
    """The SN curve, for ranges in MPa."""

    slope: Number = Field(ge=1, le=15)
    log10_k: Uncertain
    lower_slope: Number | None = Field(None, ge=1, le=25)
    lower_log10_k: Uncertain | None = None
    miner_limit: Positive

    @model_validator(mode="after")
    def _meet(self) -> Self:
        if (self.lower_slope is None) != (self.lower_log10_k is None):
            raise ValueError("give both lower_slope and lower_log10_k, or neither")
        if self.lower_slope is not None and self.lower_slope < self.slope + 0.1:
            raise ValueError("lower_slope holds below the knee, and must exceed slope by 0.1 or more")
        if self.log10_k.mean <= 0 or (self.lower_log10_k and self.lower_log10_k.mean <= 0):
            raise ValueError("the mean of log10 K must be above 0, for N = K / S^slope")
        return self


class CrackSettings(Settings):
    """Paris's law, for MPa and metres."""

    ln_c: Uncertain
    ln_c_intercept: Number = Field(ge=-100, le=100)
    ln_c_per_m: Number = Field(ge=-20, le=-0.1)
    fit_to_sn: bool = Field(True, strict=True)
    initial_half_length_m: Positive
    critical_half_length_m: Number = Field(ge=1e-3, le=50)
    tube_diameter_m: Number | None = Field(None, ge=0.01, le=100)
    y_half_length_m: Lengths | None = None
    y: list[Annotated[Number, Field(ge=0.01, le=100)]] = Field([], max_length=200)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        exponent = (self.ln_c.mean - self.ln_c_intercept) / self.ln_c_per_m
        low, high = MEAN_EXPONENTS
        problems = {
            f"the means give m = {exponent:.3g}, outside {low:g} to {high:g}": not low <= exponent <= high,
            "initial_half_length_m must be below half of critical_half_length_m": (
                self.initial_half_length_m.mean >= self.critical_half_length_m / 2
            ),
            "give either tube_diameter_m, or y_half_length_m and y": (
                bool(self.tube_diameter_m) == bool(self.y_half_length_m or self.y)
            ),
            "y needs one value for each of y_half_length_m": len(self.y) != len(self.y_half_length_m or ()),
            "critical_half_length_m is at most 0.8 of tube_diameter_m, about half way round for the whole crack": (
                self.critical_half_length_m > 0.8 * (self.tube_diameter_m or 1e3)
            ),
        }
        if any(problems.values()):
            raise ValueError("; ".join(said for said, found in problems.items() if found))
        return self


class MonitorSettings(Settings):
    """What one run of the monitor finds, and how often it runs."""

    source: str = Field("not stated", min_length=1, max_length=500)
    crack_length_m: Lengths
    indication: list[Annotated[Number, Field(ge=0, le=1)]] = Field(min_length=1, max_length=200)
    false_indication: Number = Field(ge=0, lt=1)
    try_stricter_thresholds: bool = Field(False, strict=True)
    runs_per_year: Runs
    other_runs_per_year: list[Runs] = Field([], max_length=10)

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.crack_length_m) != len(self.indication):
            raise ValueError(
                f"crack_length_m has {len(self.crack_length_m)} values, but indication has {len(self.indication)}"
            )
        return self


class CostSettings(Settings):
    """Costs, in any one unit."""

    initial: Number = Field(ge=1e-12, le=1e15)
    failure: Cost
    repair: Cost
    false_indication: Cost
    monitoring_per_year: Cost
    interest_percent: Number = Field(ge=0, le=50)
