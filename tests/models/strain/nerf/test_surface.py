"""The published fit, against plain least squares and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyder, polyval2d

from measurements.studies.nerf import layout_of
from models.strain.nerf.network import SensorNetwork, split_dead
from models.strain.nerf.surface import DeflectionSurface

LAYOUT = layout_of()
MIDDLE = [LAYOUT.names.index(name) for name in LAYOUT.sections[4].sensors]
POWERS = ["20", "30", "21", "40", "31", "22", "50", "41", "32", "60", "51", "70", "61", "52", "43"]
COLUMNS = [2, 4, 6, 8, 10, 11, 13, 15, 17, 19, 21, 23, 25, 27, 29]


def curvatures(w, x, y):
    return [polyval2d(x, y, polyder(w, 2, axis=axis)) for axis in (0, 1)]


def record_of(w):
    """What the sensors read of a deflection, whose coefficients are about the plate's middle."""
    x, y = np.array([each.position[:2] for each in LAYOUT.channels]).T
    (ex, ey), degrees = curvatures(w, x - 1.2, y), np.array([each.direction_deg for each in LAYOUT.channels])
    return ex * (degrees != 90) + ey * (degrees != 0)


def fitted(record, layout=LAYOUT):
    return DeflectionSurface(SensorNetwork(layout), np.ones(len(record))).reference(*split_dead(record))


@pytest.mark.parametrize("dead", [0, 3])
def test_features_are_the_drops_in_misfit_of_separate_least_squares_fits(dead):
    record = np.random.default_rng(0).normal(0, 25, len(LAYOUT.channels))
    record[MIDDLE[::9][:dead]] = np.nan
    rows, columns, misfits = [row for row in MIDDLE if np.isfinite(record[row])], [], []
    for (a, b), count in zip(POWERS, COLUMNS, strict=True):
        for powers in {(int(a), int(b)), (int(b), int(a))}:
            w = np.zeros((8, 8))
            w[powers] = 1
            columns.append(record_of(w)[rows])
        assert len(columns) == count
        misfits.append(np.linalg.lstsq(np.transpose(columns), record[rows], rcond=None)[1].item() / len(rows))
    features, got = -np.diff(misfits), fitted(record)
    np.testing.assert_allclose(got["features"][4], features, rtol=1e-6)
    assert got["distance"][4] == pytest.approx(np.sqrt(features[5] ** 2 + features[8] ** 2 + features[10] ** 2))


def test_the_maps_give_back_a_quartic_deflection_and_later_steps_find_nothing():
    w = np.random.default_rng(1).normal(0, 50, (5, 5)) * (np.add.outer(range(5), range(5)) <= 4)
    got, ticks = fitted(record_of(w)), (np.arange(8) + 0.5) / 8
    for at, (left, bottom, right, top) in {4: (0.8, -0.3, 1.6, 0.3), 6: (1.6, -0.87, 2.37, -0.3)}.items():
        x, y = np.meshgrid(left + ticks * (right - left) - 1.2, bottom + ticks * (top - bottom))
        np.testing.assert_allclose([got["ex"][at], got["ey"][at]], curvatures(w, x, y), atol=1e-8)
    assert got["features"][:, 5:].max() < 1e-15


def test_neither_the_unit_of_length_nor_a_gratings_sense_matters_and_load_counts_squared():
    record = np.random.default_rng(2).normal(0, 25, len(LAYOUT.channels))
    moved = tuple(
        replace(
            each,
            position=tuple(1000 * np.array(each.position) + 5e4),
            direction_deg=None if each.direction_deg is None else each.direction_deg - 180,
        )
        for each in LAYOUT.channels
    )
    twice = fitted(2 * record, replace(LAYOUT, channels=moved))
    np.testing.assert_allclose(twice["features"], 4 * fitted(record)["features"], rtol=1e-6)


def test_a_grating_askew_is_left_out_like_a_dead_one():
    record, row = np.random.default_rng(3).normal(0, 25, len(LAYOUT.channels)), MIDDLE[16]
    turned = tuple(replace(each, direction_deg=45) if at == row else each for at, each in enumerate(LAYOUT.channels))
    askew = fitted(record, replace(LAYOUT, channels=turned))
    record[row] = np.nan
    np.testing.assert_allclose(askew["features"], fitted(record)["features"], rtol=1e-6)


def test_too_few_sensors_give_no_distance_and_no_map():
    record = np.ones(len(LAYOUT.channels))
    record[MIDDLE[8:]] = np.nan
    got = fitted(record)
    assert np.isnan([got["distance"][4], *got["ex"][4].ravel()]).all()
    assert np.isfinite([got["distance"][0], *got["ex"][0].ravel()]).all()
