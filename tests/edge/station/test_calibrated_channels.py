import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from edge.core.capture import Capture
from edge.station.calibrated_channels import trigger_channels
from support.calibration_station import THERMOMETER, WARM, event, segment, station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
GAUGE = {"zero_nm": 1550, "thermal_per_k": 6.3e-6}
PATCH = {"zero_pf": 470, "drift_per_k": -1e-3, "reference": "T"}


def test_an_accelerometer_is_scaled_once_and_turned_for_events_and_triggers():
    table = {"sensitivity_mv_per_g": [98, 100, 104], "zero_g": [0.1, 0, 0], "mounting_deg": [10, -20, 130]}
    loaded = station({"triggers": {"t": {"channel": "A.y", "level": 1, "length_s": 1}}}, A=table)
    blade = np.random.default_rng(0).normal(size=(5, 3))
    own = Rotation.from_euler("xyz", table["mounting_deg"], degrees=True).inv().apply(blade)
    raw = ((own + table["zero_g"]) * [0.98, 1, 1.04]).T
    card = segment("card", "g", 5120, dict(zip(["A.x", "A.y", "A.z"], raw, strict=True)))
    np.testing.assert_allclose(Capture(event(card), loaded.laws).calibrated().segments[0].data, blade.T)
    np.testing.assert_allclose(trigger_channels(loaded, None)["t"](np.vstack([raw, np.zeros((3, 5))])), blade[:, 1])


def test_triggers_see_compensated_values():
    triggers = {name: {"channel": name, "level": 1, "length_s": 1} for name in ("S", "patch")}
    loaded = station(
        {"triggers": triggers},
        T=THERMOMETER,
        S=GAUGE | {"reference": "T"},
        pt100={"gain": 10, "unit": "degC"},
        patch=PATCH | {"reference": "pt100"},
    )
    latest = {"pt100": 3.0}
    taps = trigger_channels(loaded, latest.get)
    assert taps["S"](WARM.data) == pytest.approx([1000.06], abs=0.005)
    assert taps["patch"](np.array([[470 * 0.99]])) == pytest.approx([0], abs=1e-6)
    latest["pt100"] = np.nan
    assert np.isnan(taps["patch"](np.array([[470.0]]))).all()
