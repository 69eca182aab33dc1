"""Every input and assumption of a result, in words."""

import math

import numpy as np

from edge.analysis.lifetime.loader import LifetimeInputs
from edge.analysis.lifetime.schema import Uncertain
from edge.analysis.lifetime.spectra import HOURS_A_YEAR
from edge.core.wording import percent
from models.lifetime import MAX_INDEX, POINTS_LOG2, MonitoringValue

MOST_MISFIT = 0.3
ZAHOOR_RATIO = 20


def misfit(worth: MonitoringValue) -> float:
    """The largest difference between the two models' annual indices."""
    return float(np.abs(worth.growth.annual - worth.sn.annual).max())


def inputs(case: LifetimeInputs, worth: MonitoringValue) -> dict[str, str]:
    """The file's values, and those that were fitted."""
    load = case.load
    sn = case.sn
    crack = case.crack
    monitor = case.monitor
    cost = case.cost
    walls = case.wall.tried
    spectrum = case.loading.spectrum
    hours = case.loading.hours
    curve = f"slope {sn.slope:g}, log10 K {_law('normal', sn.log10_k)}"
    if sn.lower_log10_k:
        knee = math.exp(min(case.problem.sn.log_knee(np.zeros(1))[0], 700))
        curve += f"; below {knee:.3g} MPa slope {sn.lower_slope:g}, log10 K {_law('normal', sn.lower_log10_k)}"
    fitted = f"fitted to the SN curve, in place of {crack.ln_c.mean:g}" if crack.fit_to_sn else "as given"
    geometry = f"Zahoor's for a through-crack in a tube of {crack.tube_diameter_m or 0:g} m in bending"
    return {
        "Life": f"{case.general.life_years} years, from new",
        "Wall": f"{case.wall.nominal_mm:g} mm nominal; {len(walls)} tried, from {walls[0]:g} to {walls[-1]:g} mm",
        "Spectrum": f"{case.loading.source}{f', over {hours:.4g} hours' if hours else ''}; "
        f"{spectrum.cycles.sum():.3g} cycles a year, which do the damage of 1e7 at "
        f"{spectrum.equivalent_range(sn.slope, 1e7):.3g} MPa on slope {sn.slope:g}",
        "Stress factor": _law("lognormal", load.stress),
        "Aerodynamic factor": _law("Gumbel", load.aerodynamic),
        "Concentration factor": _law("lognormal", load.concentration),
        "Intensity factor": f"{_law('lognormal', load.intensity)}, in crack growth only",
        "SN curve": curve,
        "Miner's limit": _law("lognormal", sn.miner_limit),
        "Paris's ln C": f"normal, mean {worth.law.ln_c.mean:.4g} ({fitted}), sd {crack.ln_c.sd:g}; MPa and metres",
        "Paris's m": f"mean {worth.law.exponent:.3g}, from ln C = {crack.ln_c_intercept:g} - {-crack.ln_c_per_m:g} m",
        "Initial half-length (m)": _law("lognormal", crack.initial_half_length_m),
        "Critical half-length (m)": f"{crack.critical_half_length_m:g}",
        "Geometry factor Y": _pairs(crack.y, crack.y_half_length_m) if crack.y_half_length_m else geometry,
        "Probability of indication": _pairs(monitor.indication, monitor.crack_length_m) + " from tip to tip",
        "False indications": f"{monitor.false_indication:g} a run",
        "Source of these two": monitor.source,
        "Costs": f"initial {cost.initial:g} at the nominal wall, failure {cost.failure:g}, repair {cost.repair:g}, "
        f"false indication {cost.false_indication:g}, monitoring {cost.monitoring_per_year:g} a year",
        "Interest": f"{cost.interest_percent:g} %",
    }


def optimistic(case: LifetimeInputs, worth: MonitoringValue) -> list[str]:
    """The assumptions that flatter monitoring, or a thin wall."""
    wall = worth.best(case.monitor.runs_per_year).wall
    by_sn = case.problem.sn_reliability(wall).failed[-1]
    by_growth = worth.at(0, wall).reliability.failed[-1]
    said = [
        "One weld stands for the structure, and has one crack, where the monitor's table holds. A tower has many.",
        "Runs err independently. Temperature, ice or a drifting sensor would make many runs miss together.",
        "The monitor never breaks down, and a crack that it finds is repaired at once and never fails afterwards.",
        "Without monitoring nobody inspects, so monitoring is credited with every crack that is found.",
        "Only fatigue limits the wall. Buckling, extreme loads, resonance and any code's least index are not checked.",
    ]
    if not case.cost.monitoring_per_year:
        said.append("Monitoring is free: cost.monitoring_per_year is 0.")
    if by_sn > 1.2 * by_growth:
        said.append(
            f"Costs follow crack growth, which is the kinder model at {wall:g} mm: unmonitored, it fails "
            f"{percent(by_growth)} of welds in their life, and the SN curve {percent(by_sn)}."
        )
    return said


def others(case: LifetimeInputs) -> list[str]:
    """The assumptions that may err either way."""
    crack = case.crack
    monitor = case.monitor
    said = [
        "Stress is inversely proportional to the wall, and the initial cost proportional to it. The SN curve and the "
        "monitor's table are the same at every wall.",
        "Every year has the same spectrum. The uncertain quantities are independent, and fixed for the whole life; "
        "only the two log10 K move together, as do ln C and m.",
        "Neither mean stress nor the order of cycles matters, and no range is too small to do damage.",
        f"The probability of indication is linear between the table's lengths and level after the last. A crack under "
        f"{monitor.crack_length_m[0]:g} m is never found, and a false indication finds none.",
        "Runs are evenly spaced. False indications and monitoring are paid for the whole life. A failure is paid "
        "once, and nothing is rebuilt. Each cost is discounted from its moment.",
        f"Probabilities come from {2**POINTS_LOG2:,} Sobol points with a fixed seed. Indices are held within "
        f"+/-{MAX_INDEX:g}.",
    ]
    if case.loading.hours:
        said.append(
            "The counted cycles are scaled to a year by time alone, not by wind speed, and each has the range that "
            "its row states. Give a class by its centre: its upper edge overstates the damage."
        )
    if crack.fit_to_sn:
        said.append("The mean of ln C is fitted once, at the nominal wall, to the SN curve's cumulative index.")
    if crack.tube_diameter_m and (ratio := 500 * crack.tube_diameter_m / case.wall.nominal_mm) > ZAHOOR_RATIO:
        said.append(
            f"Y is an extrapolation: it is stated for a radius of up to {ZAHOOR_RATIO} walls, and this one is "
            f"{ratio:.0f}. It sets how fast a long crack runs, and so how often to monitor."
        )
    if monitor.try_stricter_thresholds:
        said.append(
            "Each design has the cheapest of the given threshold and stricter ones, down to a thousandth of its false "
            "indications. Their tables are inferred, for a normal index with one spread at every crack length."
        )
    return said


def warnings(case: LifetimeInputs, worth: MonitoringValue) -> list[str]:
    """What should make a reader doubt this result in particular."""
    said = []
    hours = case.loading.hours
    walls = case.wall.tried
    if hours and hours < 0.9 * HOURS_A_YEAR:
        said.append(f"the spectrum covers {hours:.4g} hours, and stands for a whole year's wind")
    if (theirs := case.loading.concentration) not in (1, ours := case.load.concentration.mean):
        said.append(f"the station's stress_concentration is {theirs:g}, but load.concentration's {ours:g} is used")
    if worth.sn.failed[-1] > 0.5:
        said.append(
            "the nominal wall is more likely to fail than to last; check the units of the spectrum and SN curve"
        )
    if worth.sn.rough or worth.growth.rough:
        said.append("failure is too rare to resolve, so the indices are rough")
    elif misfit(worth) > MOST_MISFIT:
        said.append(f"the annual indices of crack growth and of the SN curve differ by up to {misfit(worth):.2f}")
    for runs, how in ((0, "without"), (case.monitor.runs_per_year, "with")):
        if len(walls) > 1 and (wall := worth.best(runs).wall) in (walls[0], walls[-1]):
            end = "thinnest" if wall == walls[0] else "thickest"
            said.append(f"the best wall {how} monitoring, {wall:g} mm, is the {end} that was tried")
    return said


def _law(name: str, given: Uncertain) -> str:
    return f"{name}, mean {given.mean:g}, sd {given.sd:g}"


def _pairs(values: list[float], lengths: list[float]) -> str:
    return ", ".join(f"{value:g} at {length:g} m" for value, length in zip(values, lengths, strict=True))
