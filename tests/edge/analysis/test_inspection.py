"""`inspect` and `import` on the public binary samples, against what other libraries read from them."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import pyuff
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, wavfile

from daq import ReadOptions, read_recording
from support import measured

TDMS = {
    "Digital_Input": ([2000, 40, 0.8], "2012-07-09T23:58:24.593732+00:00"),
    "big_endian": ([1000], None),
    "raw1": ([50_000], "2016-12-15T22:35:21+00:00"),
    "raw_timestamps": ([1000], "2024-01-24T01:48:43.068614+00:00"),
}
UFF = {
    "MPSTD#Set001_2024_10_08_10_27_07": ("MPS set1 Dof1", "m/s2", 3200),
    "Sample_UFF58_ascii": ("Mic 01", "Pa", 65536),
    "Sample_UFF58b_bin": ("Mic 01", "Pa", 65536),
    "binary8byte": ("sine 5 Hz", "g", 100),
    "non_ascii_header": ("ref6_23_Mar", "(1/N)*(m/s²)", None),
    "time-history-not-all-columns-filled": ("1x", "m/s²", 20_000),
}


@pytest.mark.parametrize("name", TDMS)
def test_tdms_samples(name):
    recording = read_recording(path := measured(f"formats/tdms/{name}.tdms"))
    start = recording.start and recording.start.isoformat()
    assert ([each.rate for each in recording.segments], start, recording.warnings) == (*TDMS[name], ())
    ours = [pair for each in recording.segments for pair in zip(each.channels, each.data, strict=True)]
    theirs = [channel for group in TdmsFile.read(path).groups() for channel in group.channels()]
    for (channel, row), other in zip(ours, theirs, strict=True):
        assert channel.name.endswith(" ".join(other.name.split()))
        assert channel.unit == other.properties.get("unit_string", "")
        assert_array_equal(row, other[:])


@pytest.mark.parametrize("name", UFF)
def test_uff_samples(name):
    recording = read_recording(path := measured(f"formats/uff/{name}.uff"))
    (segment,), theirs = recording.segments, pyuff.UFF(str(path)).read_sets()
    assert (segment.names[0], segment.channels[0].unit, segment.rate) == UFF[name]
    assert [each[-12:] for each in recording.warnings] == ["Windows-1252"] * (name == "non_ascii_header")
    for row, other in zip(segment.data, theirs if isinstance(theirs, list) else [theirs], strict=True):
        assert_array_equal(row, other["data"][: other["num_pts"]])
        assert_allclose(segment.axis, other["x"][: other["num_pts"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "held"), [("sample_dataset58_psd", "only power spectral"), ("TestLab 161 164 18 15 82", "geometry nodes")]
)
def test_uff_samples_that_hold_no_recording(cli, name, held):
    assert held in cli("inspect", measured(f"formats/uff/{name}.uff"), status=2).err


def test_the_wav_sample(cli):
    rate, samples = wavfile.read(path := measured("formats/wav/messing_nut_M4_1.wav"))
    assert_array_equal(read_recording(path).segments[0].data, samples.T / 2**15)
    channels = [
        {"name": name, "unit": None, "rate": rate, "samples": len(row), "min": row.min(), "max": row.max()}
        for name, row in zip(("ch1", "ch2"), samples.T / 2**15, strict=True)
    ]
    assert cli("inspect", path, "--json").lines == [{"kind": "time", "warnings": [], "channels": channels}]


@pytest.mark.parametrize("rate", [(), ("--rate", 1280)])
def test_the_hammer_sample(cli, rate):
    path = measured("hammer/case1.mat")
    shown = cli("inspect", path, "--variable", "Time_chan_1,Time_chan_2", "--force", "Time_chan_1", *rate, "--json")
    assert [(each["rate"], each["samples"]) for each in shown.lines[0]["channels"]] == [(1280, 4096)] * 2
    assert (shown.lines[0]["warnings"], "the hammer is Time_chan_1" in shown.err) == ([], True)
    stored = read_recording(path, ReadOptions(variable="Hf_chan_2")).segments[0]
    assert_array_equal(
        [stored.frequencies, *stored.data], [loadmat(path)[key][:, 0] for key in ("Freq_domain", "Hf_chan_2")]
    )


def test_inspect_as_a_table_and_with_a_trigger(cli, tmp_path):
    np.savez(tmp_path / "a.npz", data=[np.arange(999) % 400 == 200, np.full(999, np.nan)], fs=100)
    shown = cli("inspect", "a.npz", "--trigger", "CH1:0.5", "--length", 1)
    assert [line.split() for line in shown.out.splitlines()[1:]] == [
        ["ch1", "100", "999", "0", "1"],
        ["ch2", "100", "999"],
    ]
    assert ("2 events" in shown.err, "'ch2' has no values" in shown.err) == (True, True)
    (found,) = cli("inspect", "a.npz", "--trigger", "ch1:5", "--length", 1, "--json").lines
    assert "ch1 runs from 0 to 1" in found["warnings"][-1]
    assert "is a folder" in cli("inspect", ".", status=2).err


def test_a_bad_file_loses_no_others_and_a_second_import_adds_nothing(cli, tmp_path):
    (folder := tmp_path / "takes").mkdir()
    np.savez(folder / "1.npz", x=[1.0, 3, 2], fs=10)
    (folder / "2.tdms").write_bytes(b"TDSm" + bytes(9))
    wavfile.write(folder / "3.wav", 10, np.array([4, 1, 3], "i2"))
    first = cli("import", "takes", "--store", "store", "--json", status=2)
    assert ([each["source"][-5:] for each in first.lines], "2.tdms: " in first.err) == (["1.npz", "3.wav"], True)
    shutil.move(folder / "3.wav", folder / "2.tdms")
    assert "2 events were in store already" in cli("import", "takes", "--store", "store").err
    assert len(cli("events", "store", "--json").lines) == 2


def test_help_loads_no_numpy():
    code = "import sys, edge.cli.app; print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "False"
