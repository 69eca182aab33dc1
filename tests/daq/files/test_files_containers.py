"""HDF5, NPZ and WAV files, and bladewatch's own event files."""

import shutil
import zipfile

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from daq import ReadOptions, RecordingError, read_recording
from edge import Store
from edge.analysis.inputs import DEFAULT_READING, read_inputs
from support import ROOT

DATA = np.random.default_rng(8).normal(size=(3, 40))


def test_hdf5_channels_with_their_attributes(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.attrs["start_time"] = "2025-03-01T13:00:00+01:00"
        file["rig/tip"], file["rig/root"], file["strain"] = DATA[0], DATA[1], DATA[2, :4]
        file["rig"].attrs.update(sample_rate=1000, units="g")
        file["strain"].attrs.update(dt=0.01, unit=np.bytes_("ue"))
    recording = read_recording(path)
    found = {each.name: (each.unit, part.rate) for part in recording.segments for each in part.channels}
    assert found == {"tip": ("g", 1000), "root": ("g", 1000), "strain": ("ue", 100)}
    assert recording.start.isoformat() == "2025-03-01T12:00:00+00:00"
    assert_array_equal(read_recording(path, ReadOptions(variable="/rig")).segments[0].data, DATA[[1, 0]])


def test_hdf5_matrices_and_tables_compete(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("one", data=DATA.T).attrs.update(fs=50, channels=["x", "y", "z"], units=["g", "g", "N"])
        file["two"] = np.rec.fromarrays([np.arange(40) / 8, DATA[0]], names="time,acc (g)")
    with pytest.raises(RecordingError, match=r"choose with --variable: one \(40x3\), two/acc"):
        read_recording(path)
    (one,), (two,) = (read_recording(path, ReadOptions(variable=name)).segments for name in ("one", "two"))
    assert (one.names, one.channels[2].unit, one.rate) == (["x", "y", "z"], "N", 50)
    assert (two.names, two.channels[0].unit, two.rate) == (["acc"], "g", 8)
    assert_array_equal(np.vstack([one.data, two.data]), DATA[[0, 1, 2, 0]])


def test_hdf5_reads_no_other_file(tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["x"] = DATA[0]
    DATA[0].tofile(tmp_path / "raw")
    layout = h5py.VirtualLayout((40,), "f8")
    layout[:] = h5py.VirtualSource(other, "x", (40,))
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["link"], file["soft"], file["loop"] = h5py.ExternalLink(other, "x"), h5py.SoftLink("/link"), file["/"]
    with pytest.raises(RecordingError, match=r"holds no numeric array, only link \(a link to another file"):
        read_recording(path, ReadOptions(rate=1))
    with h5py.File(path, "r+") as file:
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("outside", (40,), "f8", external=[(tmp_path / "raw", 0, 320)])
        file.create_dataset("hollow", (10**9,), "f8")
    for name, message in (("virtual", "other files"), ("outside", "other files"), ("hollow", "does not hold")):
        with pytest.raises(RecordingError, match=message):
            read_recording(path, ReadOptions(1, name))


def test_an_event_file_outside_its_store(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/format-1/store", tmp_path / "store")
    path = shutil.copy(min(folder.glob("events-*/*.h5")), tmp_path)
    with Store(folder) as store:
        stored = store.load(1)
    (item,) = read_inputs(path, DEFAULT_READING, "")
    assert (item.capture.laws, item.entry.time, item.entry.trigger) == (
        stored.laws,
        stored.raw.time,
        stored.raw.trigger,
    )
    (segment,), (original,) = read_recording(path).segments, stored.raw.segments
    assert (segment.channels, segment.rate, segment.offset) == (original.channels, original.rate, original.offset)
    (some,) = read_recording(path, ReadOptions(channels=("_", "p", "_", "q"), force="q")).segments
    assert (some.names, some.channels[1].role) == (["p", "q"], "force")
    assert_array_equal(some.data, original.data[[1, 3]])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(tmp_path, save):
    save(path := tmp_path / "a.npz", data=DATA, fs=256, channels=["x", "y", "z"], unit="g", notes=np.array([{}, {}]))
    (segment,) = read_recording(path).segments
    assert (segment.names, segment.rate, segment.channels[2].unit) == (["x", "y", "z"], 256, "g")
    assert_array_equal(segment.data, DATA)
    save(path, freq=np.arange(40.0), H=DATA * 1j)
    (segment,) = read_recording(path).segments
    assert_array_equal([segment.frequencies, *segment.data.imag], [np.arange(40), *DATA])


def test_npz_that_claims_too_much(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 3)})
    with pytest.raises(RecordingError, match="claims 1000000000x3"):
        read_recording(path)
    content = bytearray(path.read_bytes())
    content[content.rindex(b"PK\1\2") + 27] = 0x7F
    path.write_bytes(content)
    with pytest.raises(RecordingError, match="unpacks to over the limit"):
        read_recording(path)


@pytest.mark.parametrize(
    ("kind", "zero", "scale"), [("u1", 128, 128), ("i2", 0, 2**15), ("i4", 0, 2**31), ("f4", 0, 1)]
)
def test_wav_whole_and_cut_short(tmp_path, kind, zero, scale):
    samples = (DATA.T / 5 * scale + zero).astype(kind)
    wavfile.write(path := tmp_path / "a.wav", 8000, samples)
    whole = read_recording(path, ReadOptions(channels=("a", "_", "b")))
    assert (whole.segments[0].names, whole.segments[0].rate, whole.warnings) == (["a", "b"], 8000, ())
    assert_array_equal(whole.segments[0].data, (samples.T[::2].astype(float) - zero) / scale)
    path.write_bytes(path.read_bytes()[: -samples[:10].nbytes + 1])
    cut = read_recording(path)
    assert cut.warnings == ("is cut off; the first 30 samples are read",)
    assert_array_equal(cut.segments[0].data[::2], whole.segments[0].data[:, :30])


@pytest.mark.parametrize("suffix", ["tdms", "wav", "npz", "npy"])
def test_any_byte_damaged_is_read_or_refused(tmp_path, suffix):
    path, row = tmp_path / f"a.{suffix}", DATA[0, :4]
    if suffix == "tdms":
        with TdmsWriter(path) as writer:
            writer.write_segment([ChannelObject("g", "x", row, {"wf_increment": 0.5, "wf_start_offset": 1.0})])
    else:
        {"wav": lambda path, row: wavfile.write(path, 2, row), "npz": np.savez, "npy": np.save}[suffix](path, row)
    whole, refused = path.read_bytes(), 0
    for at in range(len(whole)):
        path.write_bytes(whole[:at] + b"\x7f" + whole[at + 1 :])
        try:
            assert read_recording(path, ReadOptions(rate=2)).segments[0].data.size <= len(whole)
        except RecordingError:
            refused += 1
    assert refused > 10
