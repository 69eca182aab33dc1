"""The simulated plates against beam theory, and their sensors against the published counts."""

import tomllib
from collections import Counter

import numpy as np
import pytest
from scipy.integrate import quad

from edge.station.starter_files import station_text
from hil_mocks import Point
from hil_mocks.structures.plate import Flaw, Plate, StrainField
from hil_mocks.structures.skin_plates import BladePlate, SkinPlate

STRIP = Plate(4.0, 0.4, 0.4, 0.01, tension_n_per_m=1e5, pressure_pa=10.0, poisson=0.0)


def along(field, x, y=0.0, pattern=0):
    return field.at(*np.broadcast_arrays(np.atleast_1d(x), y))[:, pattern, 0]


def test_tension_gives_hookes_strain_to_each_kind_of_sensor():
    strain = 45e3 / (0.007 * 20e9)
    read = SkinPlate().patterns([Point(2.1, 0)] * 4, [0, 90, 45, None])[:, 0]
    np.testing.assert_allclose(read, strain * np.array([1, -0.3, 0.35, 0.7]), atol=0.015 * strain)


def test_an_uneven_pull_bends_a_strip_in_its_plane():
    y = np.array([-0.15, -0.05, 0.1])
    np.testing.assert_allclose(along(StrainField(STRIP, "tension", None, 0.025), 2.0, y, 1), 5e-4 * y / 0.2, rtol=0.01)


@pytest.mark.parametrize("load", ["tension", "bending"])
def test_a_flaw_across_a_strip_strains_as_much_more_as_it_is_softer(load):
    x = np.array([1.0, 2.0, 3.0])
    sound = 5e-4 if load == "tension" else 3 * 10.0 * (4 - x) ** 2 / (20e9 * 0.01**2)
    flawed = along(StrainField(STRIP, load, Flaw(2.0, 0.0, 0.4, 0.6), 0.05), x)
    np.testing.assert_allclose(flawed, sound * np.array([1, 1 / 0.4, 1]), rtol=0.01)


def test_the_tapered_plate_carries_the_moment_of_its_pressure():
    def width(x):
        return 1.2 - 0.6 * x / 9

    x = np.array([2.0, 4.5, 7.0])
    moments = np.array([quad(lambda s, at=at: 1000 * width(s) * (s - at), at, 9)[0] for at in x])
    read = BladePlate().patterns([Point(at) for at in x], [0] * 3)[:, 0]
    np.testing.assert_allclose(read, 6 * moments / (width(x) * 20e9 * 0.04**2), rtol=0.02)


@pytest.mark.parametrize(("kind", "counts"), [(SkinPlate, (9, 126, 104)), (BladePlate, (13, 194, 249))])
def test_the_published_numbers_of_sections_patches_and_gratings(kind, counts):
    skin = kind.SKIN
    patches = Counter(each.direction_deg is None for each in skin.sensors.values())
    assert (len(skin.sections), patches[True], patches[False]) == counts
    assert {name for panel in skin.sections.values() for name in panel.sensors} == skin.sensors.keys()
    assert all(kind.PLATE.holds(*each.point[:2]) for each in skin.sensors.values())


def test_the_template_describes_the_plates_own_skin():
    station, skin = tomllib.loads(station_text("skin")), SkinPlate.SKIN
    sections = {name: (set(each["sensors"]), each["root"]) for name, each in station["sections"].items()}
    assert sections == {name: (set(panel.sensors), panel.root) for name, panel in skin.sections.items()}
    for name, (point, direction) in skin.sensors.items():
        table = station["sensors"][name]
        assert (table["position_m"], table.get("direction_deg")) == (pytest.approx(point[:2], abs=1e-3), direction)


def test_a_signal_follows_the_load_and_the_damage():
    plate = SkinPlate(seed=0)
    signal = plate.strain([Point(1.2, 0)], [0])

    def now():
        return signal(1e6, 1, 46)[0]

    swinging = now()
    plate.operate(level=2, vary=False)
    steady = now()
    assert (swinging.min(), swinging.max()) == pytest.approx((0.25 * steady[0], 0.75 * steady[0]), rel=0.02)
    assert np.ptp(steady) == 0
    plate.damage("S5")
    assert 1.2 < now()[0] / steady[0] < 2  # Unlike in a strip, some of the load goes round it.
    plate.damage()
    assert now()[0] == steady[0]


@pytest.mark.parametrize(
    ("action", "keys", "said"),
    [
        ("operate", {"load": "torsion"}, "tension"),
        ("operate", {"level": np.nan}, "0 to 10"),
        ("damage", {"section": "S10"}, "there are S1, S2"),
        ("damage", {"section": "S1", "at_m": (1, 0)}, "not both"),
        ("damage", {"at_m": (1, 1)}, "not on the plate"),
        ("damage", {"section": "S1", "loss": 1}, "0 to 0.95"),
        ("strain", {"points": [Point(3)], "directions_deg": [0]}, "not on the plate"),
    ],
)
def test_what_a_plate_cannot_do_is_refused(action, keys, said):
    with pytest.raises(ValueError, match=said):
        getattr(SkinPlate(cell_m=0.3), action)(**keys)
