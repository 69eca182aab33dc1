"""The simulated blade against beam theory, and behind a mock interrogator."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from hil_mocks import Point
from hil_mocks.structures import pitched_blade
from hil_mocks.structures.pitched_blade import DIRECTIONS_DEG, PITCHES_DEG, ROSETTES, PitchedBlade
from support import ROOT


def clean(pitches, family="rotating", load=1, **more):
    return PitchedBlade().rows(pitches, family, load=load, scatter=0, noise=0, **more)


def now(blade, points, directions):
    return blade.strain(points, directions)(1e6, 1, 1)[:, 0]


def test_strains_at_the_root_follow_beam_theory():
    blade, a, b = PitchedBlade(), 0.15, 0.027
    blade.operate(pitch_deg=0, load=1)
    top, bottom = now(blade, [Point(0, 0, b), Point(0, 0, -b)], [0, 0])
    inertia = np.pi / 4 * ((a + 0.002) * (b + 0.002) ** 3 - (a - 0.002) * (b - 0.002) ** 3)
    assert (bottom - top) / 2 == pytest.approx(60 * 2.5**2 / 2 * b / inertia / 20e9, rel=0.005)
    pull = 1800 * 17**2 * quad(lambda r: r * (1 - 0.6 * r / 2.5), 0, 2.5)[0]
    assert (bottom + top) / 2 == pytest.approx(pull / 20e9)
    along, diagonal, across, other, patch = now(blade, [Point(0, 0, b)] * 5, [0, 45, 90, 135, None])
    assert across == pytest.approx(-0.3 * along)
    assert [diagonal + other, patch] == pytest.approx([along + across] * 2)
    torque = quad(lambda r: 60 * 0.25 * (0.3 - 0.18 * r / 2.5), 0, 2.5)[0]
    assert diagonal - other == pytest.approx(torque / (2 * np.pi * a * b * 0.004) / (20e9 / 2.6))  # Bredt


@pytest.mark.parametrize(("family", "degrees"), [("rotating", 1.7), ("operating-line", 0.7), ("stall", 0.4)])
def test_how_close_neighbouring_patterns_come(family, degrees):
    rows = clean(PITCHES_DEG, family)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    assert np.degrees(np.arccos(np.sum(rows[1:] * rows[:-1], axis=1))).min() == pytest.approx(degrees, abs=0.05)


@pytest.mark.parametrize("site", range(1, len(pitched_blade.SITES) + 1))
def test_damage_is_local_and_the_same_in_rows_and_in_signals(site):
    (damaged,) = clean(20, "stall", 3, site=site, peak=0.4)
    rise = damaged / clean(20, "stall", 3)[0] - 1
    assert 0.36 < rise.max() < 0.4001 and 9 <= np.sum(rise > 0.2) <= 12
    blade = PitchedBlade()
    blade.operate(20, 3, "stall")
    blade.damage(site, 0.4)
    points = [point for point in ROSETTES.values() for _ in DIRECTIONS_DEG]
    np.testing.assert_allclose(now(blade, points, DIRECTIONS_DEG * 40), damaged)


def test_values_out_of_range_are_refused():
    blade = PitchedBlade()
    for wrong, said in (
        (lambda: blade.operate(pitch_deg=100), "pitch_deg is -90 to 90"),
        (lambda: blade.operate(family="gale"), "family is one of"),
        (lambda: blade.damage(site=7), "site is 1 to 6"),
        (lambda: blade.strain([Point(3, 0, 0)], [0]), "2.5 m long"),
    ):
        with pytest.raises(ValueError, match=said):
            wrong()


def test_the_station_in_the_docs_finds_damage_through_a_mock_interrogator(bladewatch_rig, cli):
    page = (ROOT / "docs/methods/regimes.md").read_text(encoding="utf-8")
    text = re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]
    Path("station.toml").write_text(re.sub(r"(every_s|length_s) = 1\b", r"\1 = 0.1", text))
    rig = bladewatch_rig("station.toml")
    store = rig.station.with_name("store")
    cli("run", rig.station, "--events", "20", "--label", "healthy")
    assert cli("train", store, "-o", "m.onnx", "--json").lines[0]["method"] == "regimes"

    def judged():
        lines = cli("run", rig.station, "--events", "5", "--model", "m.onnx", "--json").lines
        return [(line["verdict"], line["location"]) for line in lines if not line["gaps"]]

    assert ("healthy", None) in judged()
    rig.structure.damage(site=1, peak=0.1)
    assert set(judged()) == {("damage", "R05")}
    rig.structure.damage(peak=0)
    rig.structure.operate(load=10)
    assert set(judged()) == {("unknown", None)}
