"""The lifetime model against closed forms, direct integration and plain Monte Carlo."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from measurements.studies.lifetime import example, figures
from models.lifetime.indication import IndicationCurve
from models.lifetime.monitoring_value import Costs, assess
from models.lifetime.paris import Cracks, ParisLaw, fit, tube
from models.lifetime.sn_curve import SnBranch, SnCurve
from models.lifetime.spectrum import StressSpectrum
from models.lifetime.uncertainty import LoadFactor, UncertainValue

TOWER = example().problem
WEIBULL = StressSpectrum.weibull(1, 7.36, 1e7)
FIXED = UncertainValue(1.0)
YEARS = np.arange(1, 21)


def lognormal(mean, sd):
    variance = math.log(1 + (sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def tower_loads(rng, count, *more):
    scale = 0.1 * math.sqrt(6) / math.pi
    factors = [lognormal(1, sd).rvs(count, rng) for sd in (0.132, 0.2, *more)]
    return np.prod(factors, axis=0) * rng.gumbel(1 - 0.5772157 * scale, scale, count)


@pytest.mark.parametrize("shape", [0.3, 1, 2.5, 10])
def test_weibull_moments_are_gamma_functions(shape):
    slopes = np.array([1.0, 3, 5, 10])
    exact = 1e7 * 7**slopes * special.gamma(1 + slopes / shape)
    np.testing.assert_allclose(np.exp(StressSpectrum.weibull(shape, 7, 1e7).log_moments(slopes)), exact, rtol=2e-3)


def test_a_table_is_sorted_merged_and_cleared_of_empty_rows():
    spectrum = StressSpectrum.of([30, 10, 0, 30, 50], [1, 5, 9, 2, 0])
    assert (spectrum.ranges.tolist(), spectrum.exceeded.tolist()) == ([10, 30], [8, 3])


def test_a_gumbel_factor_alone_keeps_its_tail():
    scale = 0.3 * math.sqrt(6) / math.pi
    exact, values = stats.gumbel_r(2 - 0.5772157 * scale, scale), np.array([1.5, 2, 3, 6])
    load = LoadFactor([FIXED], UncertainValue(2, 0.3))
    np.testing.assert_allclose(load.above(np.log(values)), exact.sf(values), rtol=1e-3)
    np.testing.assert_allclose(np.exp(load.log_factor(exact.sf(values))), values, rtol=1e-4)


def test_one_slope_with_lognormal_variables_has_a_closed_form():
    load, limit = UncertainValue(1.2, 0.3), UncertainValue(1, 0.3)
    curve = SnCurve(SnBranch(3, UncertainValue(12.564, 0.2)), None, limit)
    found = curve.reliability(StressSpectrum.of([20, 40], [1e6, 1e5]), LoadFactor([load], FIXED), 20, factor=1.1)
    (x, sx), (d, sd) = ((math.log(each.median()), each.args[0]) for each in (lognormal(1.2, 0.3), lognormal(1, 0.3)))
    margin = d + 12.564 * math.log(10) - 3 * x - np.log(YEARS * (1e6 * 22**3 + 1e5 * 44**3))
    exact = margin / math.hypot(sd, 0.2 * math.log(10), 3 * sx)
    np.testing.assert_allclose(found.cumulative, exact, atol=0.02)
    survived = stats.norm.cdf(exact)
    np.testing.assert_allclose(found.annual[1:], stats.norm.ppf(survived[1:] / survived[:-1]), atol=0.02)


def test_two_slopes_against_monte_carlo_with_incomplete_gamma_functions():
    rng, count = np.random.default_rng(1), 400_000
    strength, scale = rng.normal(size=count), 7.36 / 0.7 * tower_loads(rng, count)
    k1, k2 = 10 ** (12.564 + 0.2 * strength), 10 ** (16.106 + 0.25 * strength)
    knee = np.sqrt(k2 / k1) / scale
    damage = 1e7 * (6 * scale**3 * special.gammaincc(4, knee) / k1 + 120 * scale**5 * special.gammainc(6, knee) / k2)
    life = lognormal(1, 0.3).rvs(count, rng) / damage
    found = TOWER.sn_reliability(0.7 * 35.1).failed
    np.testing.assert_allclose(found[[9, 19]], [np.mean(life <= 10), np.mean(life <= 20)], rtol=0.03)


def test_zahoor_at_a_worked_point():
    # A quarter of the way round at R/t = 10, where both of his expressions for A give 1.
    for wall in (0.1, 0.0999999):
        assert tube(1, wall)(np.array([math.pi / 4])) == pytest.approx(1.5820, abs=1e-4)


def test_a_life_against_direct_integration_of_the_paris_law():
    law, geometry = ParisLaw(UncertainValue(-26.3), -15.84, -3.34, UncertainValue(2e-4), 2.0), tube(3, 0.0351)
    ranges, cycles = np.array([20.0, 60]), np.array([1e6, 2e4])

    def rate(_, size):
        return np.sum(
            cycles * math.exp(-26.3) * (geometry(size) * 1.5 * ranges * np.sqrt(np.pi * size)) ** law.exponent
        )

    def fails(_, size):
        return size[0] - 2

    fails.terminal = True
    years = integrate.solve_ivp(rate, (0, 1e4), [2e-4], events=fails, rtol=1e-8, atol=1e-12).t_events[0][0]
    cracks = Cracks(law, geometry, StressSpectrum.of(ranges, cycles), factor=1.5)
    np.testing.assert_allclose(np.exp(cracks.log_distance - cracks.log_speed), years, rtol=1e-3)


def test_the_fit_finds_the_law_that_made_its_target():
    geometry, true = tube(3, 0.0351), replace(TOWER.paris, ln_c=UncertainValue(-26.9, 0.77))
    target = Cracks(true, geometry, WEIBULL).reliability(TOWER.crack_load, 20)
    assert fit(TOWER.paris, geometry, WEIBULL, TOWER.crack_load, target).ln_c.mean == pytest.approx(-26.9, abs=0.01)


def stepped(monitor, runs, years, factor, count=60_000):
    """Cracks stepped from run to run, each run a throw of the dice. Y is 1, which makes a step exact."""
    rng = np.random.default_rng(2)
    ln_c = rng.normal(-25.66, 0.77, count)
    m, size = -(ln_c + 15.84) / 3.34, lognormal(1e-4, 1e-4).rvs(count, rng)
    stress = factor * 7.36 * tower_loads(rng, count, 0.2)
    speed = np.exp(ln_c) * 1e7 * special.gamma(1 + m) * (stress * math.sqrt(math.pi)) ** m * (m / 2 - 1)
    size, m, speed = (each[m > 2.05] for each in (size, m, speed))
    failures = repairs = failed = 0
    for run in range(1, years * runs + 1):
        left = (size ** (1 - m / 2) - 2 ** (1 - m / 2)) / speed
        fails = left <= 1 / runs
        failures += np.sum(1.05 ** -((run - 1) / runs + left[fails]))
        failed += fails.sum()
        size, m, speed = size[~fails], m[~fails], speed[~fails]
        size = (size ** (1 - m / 2) - speed / runs) ** (1 / (1 - m / 2))
        indication = np.interp(2 * size, monitor.lengths, monitor.indication, left=0)
        found = rng.random(len(size)) < (indication - 0.01) / 0.99
        repairs += found.sum() * 1.05 ** (-run / runs)
        size, m, speed = size[~found], m[~found], speed[~found]
    return failures / count, repairs / count, failed / count


@pytest.mark.parametrize(
    ("runs", "lengths", "indication"),
    [(1, [0.5, 1, 2, 3], [0.01, 0.15, 0.75, 0.98]), (12, [0.5, 1, 2, 3], [0.01, 0.15, 0.75, 1]), (52, [1e-3], [0.02])],
)
def test_costs_against_monte_carlo_with_time_stepping(runs, lengths, indication):
    monitor, costs = (
        IndicationCurve(np.array(lengths), np.array(indication), 0.01),
        Costs(0.04, 1, 0.01, 0.001, 2e-4, 0.05),
    )
    problem = replace(TOWER, years=4, fit_paris=False, geometry=lambda _: np.ones_like, monitor=monitor, costs=costs)
    design = assess(problem, [35.1 / 3], [runs]).at(runs, 35.1 / 3)
    failures, repairs, failed = stepped(monitor, runs, 4, factor=3)
    annuity = (1 - 1.05**-4) / (1.05 ** (1 / runs) - 1)
    assert design.parts == {
        "initial": pytest.approx(0.04 / 3),
        "failure": pytest.approx(failures, rel=0.04),
        "repair": pytest.approx(0.01 * repairs, rel=0.04),
        "false_indication": pytest.approx(1e-5 * annuity),
        "monitoring": pytest.approx(2e-4 * (1 - 1.05**-4) / 0.05),
    }
    assert design.reliability.failed[-1] == pytest.approx(failed, rel=0.04)


def test_a_blind_monitor_is_worth_minus_its_false_indications():
    worth = assess(
        replace(TOWER, fit_paris=False, monitor=IndicationCurve(np.ones(1), np.array([0.01]), 0.01)), [], [12]
    )
    alone, watched = worth.best(0), worth.best(12)
    assert watched.cost - alone.cost == pytest.approx(watched.parts["false_indication"])
    np.testing.assert_allclose(watched.reliability.failed, alone.reliability.failed)


def test_stricter_thresholds_follow_a_normal_index():
    means = np.array([0.0, 1.5, 4])
    monitor = IndicationCurve(np.array([1.0, 2, 3]), stats.norm.sf(stats.norm.isf(0.05), means), 0.05, adjustable=True)
    rates = monitor.false_rates
    exact = (stats.norm.sf(stats.norm.isf(rates), means[:, None]) - rates) / (1 - rates)
    np.testing.assert_allclose(monitor.detection(monitor.lengths), exact, atol=1e-9)


def test_the_study():
    assert [figure.name for figure in figures(quick=True) if not figure.met] == []
