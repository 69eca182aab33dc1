"""TDMS files, as npTDMS writes them and as laid out by hand, against what npTDMS reads."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from numpy.testing import assert_array_equal

from daq import ReadOptions, RecordingError, open_recording, read_recording

DATA = np.random.default_rng(5).normal(size=(3, 120))
START = np.datetime64("2025-03-01T12:00:00")
AT_100 = {"wf_increment": 0.01, "wf_start_time": START}


@pytest.fixture
def write(tmp_path):
    def write(*segments):
        with TdmsWriter(tmp_path / "a.tdms") as writer:
            for segment in segments:
                writer.write_segment([ChannelObject(*each) for each in segment])
        return tmp_path / "a.tdms"

    return write


def laid_out(order, interleaved, values=10, chunks=4):
    """Three channels of different widths in one segment of several chunks, and a second that reuses its metadata."""
    kinds = (("a", 10, "f8"), ("b", 2, "i2"), ("c", 9, "f4"))
    meta = struct.pack(f"{order}I", 3)
    for name, code, _ in kinds:
        meta += struct.pack(f"{order}I8sIIIQI", 8, f"/'g'/'{name}'".encode(), 20, code, 1, values, 0)
    shape = () if interleaved else (10,)
    rows = np.zeros(chunks * (10 if interleaved else 1), [(name, order + kind, shape) for name, _, kind in kinds])
    for (name, *_), row in zip(kinds, DATA, strict=True):
        rows[name] = (100 * row[: 10 * chunks]).reshape(rows[name].shape)

    def segment(flags, meta):
        flags |= 8 | 32 * interleaved | 64 * (order == ">")
        sizes = struct.pack(f"{order}IQQ", 4713, len(meta) + rows.nbytes, len(meta))
        return b"TDSm" + struct.pack("<I", flags) + sizes + meta + rows.tobytes()

    return segment(6, meta) + segment(0, b"")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("interleaved", [False, True])
def test_any_stretch_of_any_layout(tmp_path, order, interleaved):
    from daq.files._tdms_data import ChannelData, open_metadata

    (path := tmp_path / "a.tdms").write_bytes(laid_out(order, interleaved))
    expected = np.array([each[:] for each in TdmsFile.read(path)["g"].channels()])
    assert_array_equal(read_recording(path, ReadOptions(rate=1)).segments[0].data, expected)
    with path.open("rb") as file:
        tdms, _ = open_metadata(file)
        for channel, row in zip(tdms["g"].channels(), expected, strict=True):
            data = ChannelData(file, tdms, channel)
            for start, stop in ((55, 80), (3, 4), (9, 41), (40, 50), (0, 80)):
                assert_array_equal(data.read(start, stop)[0], row[start:stop])


def test_groups_at_their_own_rates_and_starts(write):
    slow = {"wf_increment": 0.1, "wf_start_time": START + np.timedelta64(250, "ms"), "unit_string": "ue"}
    path = write(
        [("fast", "x", DATA[0], AT_100), ("slow", "x", DATA[1, :12], slow), ("more", "y", DATA[2], AT_100)],
        [("notes", "who", ["a", "b"]), ("notes", "gains", np.ones(3))],
    )
    recording = read_recording(path, ReadOptions(force="y"))
    fast, slow = recording.segments
    assert (fast.names, fast.rate, fast.offset, fast.channels[1].role) == (["fast/x", "y"], 100, 0, "force")
    assert (slow.names, slow.rate, slow.offset, slow.channels[0].unit) == (["slow/x"], 10, 0.25, "ue")
    assert recording.start == datetime(2025, 3, 1, 12, tzinfo=UTC)
    assert ["who (text)" in recording.warnings[0], "gains" in recording.warnings[1]] == [True, True]
    chosen = read_recording(path, ReadOptions(variable="slow"))
    assert (chosen.segments[0].names, chosen.start - recording.start) == (["x"], timedelta(seconds=0.25))
    renamed = read_recording(path, ReadOptions(channels=("_", "strain", "hit")))
    assert [each.names for each in renamed.segments] == [["strain"], ["hit"]]
    with pytest.raises(RecordingError, match="its groups are fast, "):
        read_recording(path, ReadOptions(variable="z"))


def test_takes_compete(write):
    path = write([(f"hit {number}", "x", row, AT_100) for number, row in enumerate(DATA)])
    with pytest.raises(RecordingError, match="choose one with --variable: hit 0, hit 1, hit 2"):
        read_recording(path)
    assert_array_equal(read_recording(path, ReadOptions(variable="hit 1")).segments[0].data, DATA[1:2])


@pytest.mark.parametrize("time", [np.arange(120) / 200, START + np.arange(120) * np.timedelta64(5000, "us")])
def test_a_time_channel_gives_the_rate(write, time):
    recording = read_recording(write([("g", "Time", time), ("g", "x", DATA[0])]))
    assert (recording.segments[0].names, recording.segments[0].rate, recording.warnings) == (["x"], 200, ())
    assert recording.start == (datetime(2025, 3, 1, 12, tzinfo=UTC) if time.dtype.kind == "M" else None)


def test_no_rate_and_no_samples(write):
    with pytest.raises(RecordingError, match="give --rate"):
        read_recording(write([("g", "x", DATA[0])]))
    with pytest.raises(RecordingError, match=r"holds no recording, only who \(text\), gain \(a single value\)"):
        read_recording(write([("g", "who", ["a", "b"]), ("g", "gain", np.ones(1))]))


def test_a_channel_that_ends_early_is_missing_there(write):
    recording = read_recording(write([("g", "x", DATA[0], AT_100), ("g", "y", DATA[1, :100], AT_100)]))
    assert np.isnan(recording.segments[0].data).sum(axis=1).tolist() == [0, 20]
    assert "end early" in recording.warnings[0]


def test_a_file_cut_anywhere_gives_its_whole_samples(write, capfd):
    path = write(*([("g", name, DATA[row, at : at + 40], AT_100) for row, name in enumerate("xy")] for at in (0, 40)))
    whole, lengths = path.read_bytes(), set()
    for size in range(len(whole) - 1, len(whole) - 750, -7):
        path.write_bytes(whole[:size])
        recording = read_recording(path)
        lengths.add(length := recording.segments[0].data.shape[1])
        assert_array_equal(recording.segments[0].data, DATA[:2, :length])
        assert "cut off" in recording.warnings[0]
    assert (lengths, capfd.readouterr().err) == (set(range(40, 80)), "")
    path.write_bytes(whole + bytes(4096))  # as a power cut leaves it
    assert read_recording(path).segments[0].data.shape == (2, 80)


def test_a_header_that_claims_too_much_gives_no_more_than_is_there(tmp_path):
    (path := tmp_path / "a.tdms").write_bytes(laid_out("<", True, values=10**15))
    with open_recording(path, ReadOptions(rate=1)) as recording:
        assert recording.segments[0].data.shape == (3, 80)


def test_scales_are_applied_and_their_number_is_limited(write):
    told = AT_100 | {"NI_Scaling_Status": "unscaled", "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    told |= {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    assert_array_equal(read_recording(write([("g", "x", DATA[0], told)])).segments[0].data, 2 * DATA[:1] + 1)
    unknown = write([("g", "x", DATA[0], told | {"NI_Scale[0]_Scale_Type": "Other"})])
    assert "read unscaled" in read_recording(unknown).warnings[0]
    with pytest.raises(RecordingError, match="claims over 100,000 scales"):
        read_recording(write([("g", "x", DATA[0], told | {"NI_Number_Of_Scales": 2 * 10**9})]))
