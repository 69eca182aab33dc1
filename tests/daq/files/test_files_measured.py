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


def test_gratings_stamped_in_whole_seconds():
    (path,) = find_recordings(measured("fbg"))
    recording = read_recording(path)
    (segment,) = recording.segments
    seconds, *nm = np.loadtxt(path, skiprows=1, usecols=(1, 2, 3, 4)).T
    assert (segment.names, segment.channels[0].unit, segment.rate) == (["WL 1", "ch2", "ch3"], "nm", 9.38)
    assert recording.start.isoformat() == "2025-08-11T14:03:36+00:00"
    assert_array_equal(segment.data, nm)
    assert_allclose(segment.times, seconds - seconds[0], atol=1)
    assert ["names fewer columns" in recording.warnings[0], "time repeats" in recording.warnings[1]] == [True, True]


EXCITATION = ["Excitation (Trigger): Newtons", "Response (Trigger): m/s^2"]
EMPTY_FIELDS = ["Dev0/Ai0", "Dev0/Ai2", "Untitled", "Untitled 1", "Untitled 2", "Untitled 3", "Dev0/Ai0 1"]
# The channels, their columns, the rate and the last warning.
LVM = {
    "formats/lvm/long_single_header_multi_ch": (["F: g", "m_1: m/s^2", "m_2: m/s^2"], (1, 2, 3), 1024, None),
    "formats/lvm/multi_time_column": (["Voltage: Volts", "Acceleration: g"], (1, 3), 51200, "cut short"),
    "formats/lvm/no_decimal_separator": (["ax: g", "ay: g", "az: g"], (1, 3, 5), 4000, None),
    "formats/lvm/short": (EXCITATION, (1, 2), 25600, None),
    "formats/lvm/short_new_line_end": (EXCITATION, (1, 2), 25600, None),
    "formats/lvm/with_comments": (["Pressão ABS.: MPa", "Temperatura: °C", "Volume: ml"], (1, 2, 3), 0.823, "uneven"),
    "formats/lvm/with_empty_fields": ([f"{name}: " for name in EMPTY_FIELDS], range(1, 8), 1000, "no values"),
    "sec/25CM_PN1": (["Untitled: "], (1,), 10951 / 239.153105, None),
    "sec/SEC22_12.5CM_N10": (["Untitled: "], (1,), 9110 / 194.845497, None),
}


def lvm_values(path, columns):
    rows = path.read_text("cp1252").rpartition("Comment")[2].replace(",", ".").splitlines()
    return np.atleast_2d(np.genfromtxt([row for row in rows if row], delimiter="\t", usecols=columns).T)


def test_every_lvm_sample_has_a_test():
    root = measured("")
    found = {path.relative_to(root).with_suffix("").as_posix() for path in root.rglob("*.lvm")}
    drops = {name for name in found if name.startswith("boards/")}  # One logger wrote all of these.
    assert found - drops == {*LVM, "sec/30CM_PN4", "sec/cap_daq_1_017"}


def test_drops_of_the_circuit_boards():
    paths = sorted(measured("boards").rglob("*.lvm"))[::15]
    assert paths
    for path in paths:
        (segment,) = read_recording(path, ReadOptions(channels=("time", "base", "board", "_"))).segments
        assert (segment.names, segment.rate, segment.gaps) == (["base", "board"], 200_000, ())
        assert_array_equal(segment.data, np.loadtxt(path, usecols=(1, 2)).T)


@pytest.mark.parametrize("name", LVM)
def test_lvm(name):
    path, (channels, columns, rate, warning) = measured(f"{name}.lvm"), LVM[name]
    recording = read_recording(path)
    (segment,) = recording.segments
    assert [f"{each.name}: {each.unit}" for each in segment.channels] == channels
    assert (segment.rate, segment.gaps) == (pytest.approx(rate, rel=1e-7), ())
    assert_array_equal(segment.data, lvm_values(path, columns))
    assert warning in recording.warnings[-1] if warning else not recording.warnings


def test_lvm_whose_time_runs_backward():
    path = measured("sec/30CM_PN4.lvm")
    with pytest.raises(RecordingError, match="line 24: time runs backward; give --rate"):
        read_recording(path)
    assert_array_equal(read_recording(path, ReadOptions(rate=45.8)).segments[0].data, lvm_values(path, (1,)))


@pytest.mark.parametrize("channels", [("time (us)", *"abcd"), ("_", "time (us)", *"abcd")])
def test_lvm_with_a_bare_timer_and_a_false_zero(channels):
    path = measured("sec/cap_daq_1_017.lvm")
    with pytest.raises(RecordingError, match=r"no unit and steps by 69700.*--channels.*--rate"):
        read_recording(path)
    recording = read_recording(path, ReadOptions(channels=channels))
    (segment,), (timer, *values) = recording.segments, np.loadtxt(path)[:-1].T
    assert (segment.names, segment.rate) == (list("abcd"), 14.4)
    assert_array_equal(segment.data, values)
    assert_allclose(segment.times, (timer - timer[0]) / 1e6)
    assert "line 8491 ends in a 0" in recording.warnings[0]
    assert_array_equal(read_recording(path, ReadOptions(rate=14.4)).segments[0].data, values)
