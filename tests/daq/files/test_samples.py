"""Long recordings pass through a trigger a block at a time, and give the events that their samples hold."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

import edge
from daq import (
    Channel,
    ReadOptions,
    Recording,
    RecordingError,
    Segment,
    TriggerSettings,
    Window,
    open_recording,
    replay,
)

RATE, NAMES = 20_000, ("hit", "x", "y")
HIT = TriggerSettings(channel="hit", level=0.5, pre_s=0.01, length_s=0.05)


def samples(count):
    data = np.random.default_rng(2).random((3, count), np.float32) / 10
    data[0, 1000 :: 2**17 - 500] = 1  # some events straddle a block
    return data


def save_tdms(path, data):
    with TdmsWriter(path) as writer:
        writer.write_segment(
            [ChannelObject("g", *each, {"wf_increment": 1 / RATE}) for each in zip("abc", data, strict=True)]
        )


def save_hdf5(path, data, mat=False):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("data", data=data.T, chunks=(5000, 3)).attrs["MATLAB_class"] = "single"
        file.create_dataset("time", data=np.arange(data.shape[1])[None] / RATE).attrs["MATLAB_class"] = "double"
    with path.open("r+b") as file:
        file.write((b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM") * mat)


SAVERS = {
    "a.tdms": save_tdms,
    "a.wav": lambda path, data: wavfile.write(path, RATE, data.T),
    "a.h5": save_hdf5,
    "a.mat": lambda path, data: save_hdf5(path, data, mat=True),
    "rows.npy": lambda path, data: np.save(path, np.vstack([np.arange(data.shape[1]) / RATE, data])),
    "columns.npy": lambda path, data: np.save(path, np.column_stack([np.arange(data.shape[1]) / RATE, data.T])),
}


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a file of a few megabytes counts as long."""
    monkeypatch.setattr("daq.files._columns.WHOLE_VALUES", 2**16)
    for module in ("_columns", "_samples"):
        monkeypatch.setattr(f"daq.files.{module}.BLOCK_VALUES", 2**14)


@pytest.mark.parametrize("name", SAVERS)
def test_events_of_a_long_file_in_bounded_memory(tmp_path, small_blocks, name):
    SAVERS[name](path := tmp_path / name, data := samples(800_000))
    options = ReadOptions(channels=NAMES)
    with open_recording(path, options) as recording:  # also loads the format's library
        pieces = [each.segments[0].data for each in replay(recording, Window(length_s=8))]
    assert_array_equal(np.hstack(pieces), data)
    tracemalloc.start()
    try:
        with open_recording(path, options) as recording:
            events = list(replay(recording, HIT))
        found = edge.inspect(path, edge.Reading(options))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < pieces[0].nbytes * len(pieces) / 4
    hits = np.flatnonzero(data[0] == 1)
    assert [event.elapsed for event in events] == list(hits / RATE)
    assert_array_equal([each.segments[0].data for each in events], [data[:, at - 200 : at + 800] for at in hits])
    assert [each["max"] for each in found["channels"]] == list(data.max(axis=1))


def test_a_hole_late_in_a_long_time_column_is_not_passed_over(tmp_path, small_blocks, monkeypatch):
    time = np.delete(np.arange(60_001), 50_000) / RATE
    np.save(path := tmp_path / "a.npy", np.vstack([time, samples(60_000)]))
    with open_recording(path) as recording:
        assert [(gap.start, gap.count) for gap in recording.segments[0].gaps] == [(50_000, 1)]
    monkeypatch.setattr("daq.files._columns.MAX_VALUES", 1000)
    with pytest.raises(RecordingError, match="sample 50,001: time is uneven; give --rate"), open_recording(path):
        pass
    with open_recording(path, ReadOptions(rate=RATE)) as recording:
        assert "taken as evenly spaced" in recording.warnings[0]


def test_too_long_for_one_event(tmp_path, monkeypatch):
    monkeypatch.setattr("daq.files._samples.MAX_VALUES", 1000)
    save_tdms(path := tmp_path / "a.tdms", samples(2000))
    with open_recording(path) as recording, pytest.raises(RecordingError, match="cut it up with --trigger or --length"):
        next(replay(recording))


@pytest.mark.parametrize("trigger", [HIT, Window(length_s=0.05)])
def test_every_rate_is_cut_by_time(trigger):
    """Each segment holds its own time, so a sample says where it should be."""

    def clock(name, rate, offset):
        return Segment(name, (Channel(name),), offset + np.arange(rate * 8)[None] / rate, rate, offset)

    hit = Segment("hit", (Channel("hit"),), samples(8 * RATE)[:1].astype(float), RATE, 0.5)
    events = list(replay(Recording(Path("a"), (clock("a", 300, 0), hit, clock("b", 1024, 0.123)), None, ()), trigger))
    assert len(events) == (2 if trigger is HIT else 150)
    for event in events:
        for segment in event.segments[::2]:
            assert_allclose(segment.data[0], event.elapsed + segment.axis, atol=1e-6)
            assert abs(segment.offset + trigger.pre_s) <= 1 / segment.rate
            assert segment.data.shape[1] == round(0.05 * segment.rate)
