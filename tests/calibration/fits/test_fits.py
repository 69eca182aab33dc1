import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation
from scipy.stats import linregress, t

from calibration import FbgStrain, FbgTemperature, Sec
from calibration.fits.dynamic import PairedRecord, compare_with_reference
from calibration.fits.result import FitError
from calibration.fits.static import fit_cubic, fit_gauge_factor, fit_thermal, mean_of
from support.calibration_station import RATE, blow, shaking

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
TRIALS = 300
STRAINS, DEGREES = np.linspace(0, 2000, 6), np.linspace(-10, 60, 8)


def covered(trial):
    """How often a 95 % interval holds the truth. A trial gives its errors, uncertainties and degrees of freedom."""
    rng = np.random.default_rng(1)
    errors, spreads, freedom = map(np.array, zip(*(trial(rng) for _ in range(TRIALS)), strict=True))
    return np.mean(np.abs(errors.T) <= t.ppf(0.975, np.minimum(freedom, 1e9)) * spreads.T, axis=-1)


def test_a_line_agrees_with_scipy():
    readings = 1550 * (1 + 0.78e-6 * STRAINS) + np.random.default_rng(0).normal(0, 0.002, 6)
    fit, line = fit_gauge_factor(FbgStrain, STRAINS, readings), linregress(STRAINS / 1e6, readings)
    assert fit.values == pytest.approx({"gauge_factor": line.slope / line.intercept, "zero_nm": line.intercept})
    expected = {"gauge_factor": line.stderr / line.intercept, "zero_nm": line.intercept_stderr}
    assert fit.uncertainties == pytest.approx(expected, rel=1e-3)
    assert fit.residual_rms == pytest.approx(np.std(readings - line.slope * STRAINS / 1e6))
    assert fit.coverage == pytest.approx(2.776, abs=1e-3)


def of(fit, key, truth):
    return np.subtract(fit.values[key], truth), fit.uncertainties[key], fit.freedom


def gauge_factor(rng):
    return of(fit_gauge_factor(Sec, STRAINS, rng.normal(470 * (1 + 2e-6 * STRAINS), 0.02)), "gauge_factor", 2)


def thermometer(rng):
    readings = rng.normal(1540 * (1 + 1.41e-5 * (DEGREES - 20)), 0.002)
    return of(fit_thermal(FbgTemperature, DEGREES, readings), "zero_nm", 1540)


def cubic(rng):
    shifts, terms = np.linspace(-0.8, 0.8, 9), [0.5, -2, 46, 20]
    return of(fit_cubic(rng.normal(np.polyval(terms, shifts), 0.1), 1540 + shifts), "cubic", terms)


def correlated_mean(rng):
    return mean_of(lfilter([1], [1, -0.9], rng.normal(size=3000)))


def compared(rng, true, noise):
    found = compare_with_reference([PairedRecord(1.04 * true + noise, rng.normal(true, 0.01), RATE)])
    return found.gain - 1.04, found.gain_spread, found.freedom


def random_shaker(rng):
    return compared(rng, shaking(rng), 0.05 * shaking(rng))


def sine_shaker(rng):
    return compared(rng, np.sin(2 * np.pi * 159.2 * np.arange(2048) / RATE)[None], rng.normal(0, 0.03, (1, 2048)))


def one_blow(rng):
    return compared(rng, blow(10), rng.normal(0, 0.02, (1, 1024)))


def unlike_blows(rng):
    found = compare_with_reference(
        [PairedRecord(rng.normal(rng.normal(1.04, 0.01) * blow(), 0.1), blow(), RATE) for _ in range(6)]
    )
    return found.gain - 1.04, found.gain_spread, found.freedom


def mounting(rng):
    true, gains, turn = shaking(rng, 3, 1024), np.array([0.97, 1, 1.04]), Rotation.random(random_state=rng)
    own = gains[:, None] * turn.inv().apply(true.T).T
    found = compare_with_reference([PairedRecord(rng.normal(own, 0.02), rng.normal(true, 0.01), RATE)])
    off = (Rotation.from_euler("xyz", found.mounting_deg, degrees=True) * turn.inv()).as_rotvec(degrees=True)
    return np.r_[found.gain - gains, off], np.r_[found.gain_spread, found.mounting_spread], found.freedom


@pytest.mark.parametrize(
    "trial",
    [gauge_factor, thermometer, cubic, correlated_mean, random_shaker, sine_shaker, one_blow, unlike_blows, mounting],
)
def test_uncertainties_cover_the_truth_as_often_as_they_claim(trial):
    assert covered(trial) == pytest.approx(0.95, abs=0.04)


def test_a_comparison_refuses_what_it_cannot_know():
    rng = np.random.default_rng(0)
    true = shaking(rng, 3)
    in_a_plane = true * [[1], [1], [0]]
    for sensor, reference, said in [
        (true[:1], true[1:2], "do not move together"),
        (true[:1], 0 * true[:1], "do not move together"),
        (rng.normal(in_a_plane, 0.01), rng.normal(in_a_plane, 0.01), "all three directions"),
        (true[[1, 0, 2]], true, "left-handed"),
        (true + 0.5 * true[:1], true, "right angles"),
    ]:
        with pytest.raises(FitError, match=said):
            compare_with_reference([PairedRecord(sensor, reference, RATE)])


def test_a_band_leaves_out_a_resonance():
    true = shaking(np.random.default_rng(0))
    ringing = true + 3 * np.sin(2 * np.pi * 2000 * np.arange(2048) / RATE)
    assert compare_with_reference([PairedRecord(-0.9 * ringing, true, RATE)], (10, 1000)).gain == pytest.approx([0.9])
