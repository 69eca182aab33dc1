"""Fits to readings at rest: a mean, and a line or a cubic through known strains or temperatures."""

import math
from dataclasses import replace

import numpy as np

from calibration.fits.result import Curve, Fit, FitError
from calibration.laws.sensors import CELSIUS, MICRO, FbgStrain, FbgTemperature, Floats, Sec

BATCHES = 12
DOUBTFUL = 0.02  # a slope's relative uncertainty
USELESS = 0.25

Gauge = type[FbgStrain] | type[Sec]


def mean_of(samples: Floats) -> tuple[float, float, int]:
    """The mean, its standard uncertainty and the degrees of freedom, from two samples or more.

    Neighbouring samples are seldom independent, so the scatter is that of the means of long batches.
    """
    means = [batch.mean() for batch in np.array_split(samples, min(BATCHES, len(samples)))]
    return float(samples.mean()), float(np.std(means, ddof=1)) / math.sqrt(len(means)), len(means) - 1


def fit_gauge_factor(law: Gauge, microstrain: Floats, readings: Floats) -> Fit:
    """A grating's or an SEC's gauge factor, and its reading at no strain."""
    fit = _relative(law, "gauge_factor", microstrain / MICRO, readings)
    return replace(fit, curves=(replace(fit.curves[0], x=microstrain),), across="Known strain (ue)")


def fit_thermal(law: Gauge | type[FbgTemperature], celsius: Floats, readings: Floats, zero_c: float = 20.0) -> Fit:
    """An unloaded sensor's relative change a kelvin, and its reading at `zero_c`."""
    key = {FbgStrain: "thermal_per_k", FbgTemperature: "sensitivity_per_k", Sec: "drift_per_k"}[law]
    fit = _relative(law, key, celsius - zero_c, readings)
    curves = (replace(fit.curves[0], x=celsius),)
    across = f"Known temperature ({CELSIUS})"
    return replace(fit, values=fit.values | {"zero_c": zero_c}, curves=curves, across=across)


def fit_cubic(celsius: Floats, nm: Floats) -> Fit:
    """A thermometer's cubic, about the middle of its readings, where its terms do not cancel."""
    offset = -round(float(nm.mean()), 3)
    terms, covariance, fitted = _polynomial(nm + offset, celsius, 3)
    if not (np.polyval(np.polyder(terms), np.linspace(nm.min(), nm.max()) + offset) > 0).all():
        raise FitError("the cubic does not rise all the way; check the table, or fit a line")
    spread = np.sqrt(np.diag(covariance)).tolist()
    curves = (Curve("", nm, celsius, fitted),)
    return Fit(
        values={"cubic": terms.tolist(), "offset_nm": offset},
        uncertainties={"cubic": spread},
        freedom=len(nm) - 4,
        curves=curves,
        across="Reading (nm)",
        quantity="Known temperature",
        unit=CELSIUS,
    )


def _relative(law: Gauge | type[FbgTemperature], key: str, known: Floats, readings: Floats) -> Fit:
    """reading = zero x (1 + slope x known)."""
    (rise, zero), covariance, fitted = _polynomial(known, readings, 1)
    if zero <= 0 or np.ptp(readings) == 0:
        raise FitError(f"the readings do not look like a sensor's, in {law.RAW}; check the columns and their units")
    gradient = np.array([1 / zero, -rise / zero**2])
    slope = float(rise / zero)
    spread = math.sqrt(max(0, gradient @ covariance @ gradient))
    if key != "drift_per_k" and spread > USELESS * abs(slope):  # No drift at all is a fair result.
        raise FitError("the readings do not follow the known values; check the table for a slip")
    notes = [f"{key} is uncertain; look for a slip in the plot, or widen the range"] * (spread > DOUBTFUL * abs(slope))
    values = {key: slope, law.ZERO: float(zero)}
    spreads = {key: spread, law.ZERO: math.sqrt(covariance[1, 1])}
    curves = (Curve("", known, readings, fitted),)
    return Fit(
        values={**values},
        uncertainties={**spreads},
        freedom=len(known) - 2,
        curves=curves,
        across="",
        quantity="Reading",
        unit=law.RAW,
        notes=notes,
    )


def _polynomial(x: Floats, y: Floats, degree: int) -> tuple[Floats, Floats, Floats]:
    """Least squares: the terms from the highest down, their covariance, and the fitted values."""
    if len(x) < degree + 2 or len(np.unique(x)) <= degree:
        raise FitError(f"the fit needs {degree + 2} rows or more, at {degree + 1} different values or more")
    scale = np.abs(x).max()
    design = np.vander(x / scale, degree + 1)
    powers = scale ** np.arange(degree, -1, -1)
    inverse = np.linalg.pinv(design)
    terms = inverse @ y
    fitted = design @ terms
    variance = np.sum((y - fitted) ** 2) / (len(x) - degree - 1)
    return terms / powers, variance * (inverse @ inverse.T) / np.outer(powers, powers), fitted
