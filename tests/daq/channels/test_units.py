import pytest
from scipy import constants

from daq.channels.units import conversion


@pytest.mark.parametrize(
    ("units", "to", "factor"),
    [
        ("g|G|g's|gn", "m/s^2", constants.g),
        ("m/s2|m/s²|M/S^2|m/sec^2|m·s⁻²|m s-2|m/s**2", "g", 1 / constants.g),
        ("lbf|LBF|lb", "N", constants.lbf),
        ("kN|KN", "Newtons", 1e3),
        ("µε|με|ΜΕ|uE|um/m|µm/m|microstrain|µstrain|ppm", "ue", 1),  # noqa: RUF001
        ("strain|m/m|ε", "ue", 1e6),
        ("F|Farads", "pF", 1e12),
        ("nF", "PF", 1e3),
        ("pm", "nm", 1e-3),
        ("mV", "Volts", 1e-3),
        ("°C|ºC|℃|deg C|C", "degC", 1),
        ("psi", "kPa", constants.psi / 1e3),
        ("kN·m|kN-m", "Nm", 1e3),
        ("g/lbf", "(m/s^2)/N", constants.g / constants.lbf),
        ("Counts", "counts", 1),
    ],
)
def test_factors(units, to, factor):
    for unit in units.split("|"):
        assert conversion(unit, to) == (pytest.approx(factor, rel=1e-12), 0), unit


@pytest.mark.parametrize(("unit", "to"), [("°F", "degC"), ("K", "°C"), ("degC", "degF")])
def test_temperatures(unit, to):
    factor, offset = conversion(unit, to)
    assert 50 * factor + offset == pytest.approx(constants.convert_temperature(50, unit[-1], to[-1]))


@pytest.mark.parametrize(("unit", "to"), [("V", "g"), ("nm", "ue"), ("Nm", "nm"), ("F", "degF"), ("counts", "g")])
def test_other_quantities_do_not_convert(unit, to):
    assert conversion(unit, to) is None
