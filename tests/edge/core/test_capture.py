import numpy as np
import pytest

from calibration import FbgStrain, FbgTemperature
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from support.calibration_station import THERMOMETER, event, segment, station

PATCH = {"zero_pf": 470, "drift_per_k": -1e-3, "reference": "T"}


def grating_at(celsius):
    return 1540 * (1 + 1.41e-5 * (np.asarray(celsius) - 20))


def test_only_the_devices_with_a_wanted_channel_are_calibrated():
    laws = {
        "warm": FbgTemperature(zero_nm=1500, sensitivity_per_k=1e-5),
        "spare": FbgStrain(zero_nm=1500),
        "a": FbgStrain(zero_nm=1500, reference="warm"),
        "b": FbgStrain(zero_nm=1500, reference="spare", compensation="twin"),
    }
    segments = (
        Segment("slow", (Channel("warm", "nm"), Channel("spare", "nm")), np.full((2, 4), 1500.15), 10),
        Segment("fast", (Channel("a", "nm"), Channel("b", "nm")), np.full((2, 8), 1501.5), 20),
    )
    capture = Capture(Event("x", segments), laws)
    (fast,) = capture.calibrated(["A"]).segments
    np.testing.assert_allclose(fast.data[:, 0], [(1000 - 62) / 0.78, (1000 - 100) / 0.78])
    assert len(capture.calibrated(["other"]).segments) == len(capture.calibrated().segments) == 2


@pytest.mark.usefixtures("in_an_empty_folder")
def test_a_reference_on_another_device_is_matched_by_time():
    laws, times = station(T=THERMOMETER, patch=PATCH).laws, np.array([-0.01, 0.07, 0.11, 0.16])
    readings = {"patch": 470 * (1 + 100e-6 / 0.51 - 1e-3 * 50 * times)}
    patches = segment("patches", "pF", 20, readings, times=times, span=4)
    celsius = 20 + 50 * (np.arange(20) / 100 - 0.02)
    optics = segment("optics", "nm", 100, {"T": grating_at(celsius)}, offset=-0.02)
    np.testing.assert_allclose(Capture(event(optics, patches), laws).calibrated().segments[1].data, [[100] * 4])

    optics.data[0, 17:] = np.nan
    strain = Capture(event(optics, patches), laws).calibrated().segments[1].data[0]
    assert np.isnan(strain).tolist() == [False, False, False, True]
    short = segment("optics", "nm", 100, {"T": [1540]}, offset=-5)
    for others in ([], [short], [segment("optics", "nm", 100, {"T": []})]):
        assert np.isnan(Capture(event(patches, *others), laws).calibrated().segments[0].data).all()
