"""Public recordings, against what numpy and scipy read from them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from daq.errors import RecordingError
from daq.files import ReadOptions, find_recordings, read_recording
from support import measured


def test_bricks():
    options = ReadOptions(2048, "data", ("_", "x", "y", "z", "hammer"), "hammer")
    for path in find_recordings(measured("bricks"))[::5]:
        recording = read_recording(path, options)
        (segment,) = recording.segments
        assert (segment.names, segment.channels[3].role, recording.warnings) == (["x", "y", "z", "hammer"], "force", ())
        assert_array_equal(segment.data, loadmat(path)["data"][1:])
        assert read_recording(path).segments[0].rate == 2048


def test_beam():
    for path in find_recordings(measured("beam"))[::10]:
        recording = read_recording(path)
        (segment,) = recording.segments
        hertz, decibels, degrees = np.loadtxt(path, skiprows=1).T
        assert (segment.names, recording.warnings) == (["ch1"], ())
        assert_array_equal(segment.frequencies, hertz)
        assert_allclose(segment.data[0], 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees)))


def test_frame():
    path = measured("frame/measurement_1.npy")
    assert_array_equal(read_recording(path, ReadOptions(rate=256)).segments[0].data, np.load(path).T)


def test_hammer():
    path = measured("hammer/case1.mat")
    (segment,) = read_recording(path, ReadOptions(variable="Time_chan_1,Time_chan_2")).segments
    assert (segment.names, segment.rate) == (["Time_chan_1", "Time_chan_2"], 1280)
    assert_array_equal(segment.data[1], loadmat(path)["Time_chan_2"].ravel())


def test_gratings_with_repeating_time():
    (path,) = find_recordings(measured("fbg"))
    with pytest.raises(RecordingError, match=r"line 3: time repeats.*--rate"):
        read_recording(path)
    recording = read_recording(path, ReadOptions(rate=9.4))
    assert recording.start.isoformat() == "2025-08-11T14:03:36+00:00"
    assert_array_equal(recording.segments[0].data, np.loadtxt(path, skiprows=1, usecols=(2, 3, 4)).T)


def test_other_formats_are_not_misread_as_text():
    for path in find_recordings(measured("formats")):
        with pytest.raises(RecordingError, match=f"{path.suffix[1:].upper()} files are not read"):
            read_recording(path)
