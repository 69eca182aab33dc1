"""MAT and NPY files, as scipy, h5py and numpy write them."""

import struct
import zlib

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat
from scipy.sparse import eye

from daq.errors import RecordingError
from daq.files import ReadOptions, read_recording

DATA = np.random.default_rng(3).normal(size=(3, 40))
TIME = np.arange(40) / 256


def save_73(path, variables):
    """HDF5 behind a MAT header, with the axes reversed as MATLAB stores them."""

    def add(group, content):
        for name, value in content.items():
            if isinstance(value, dict):
                add(group.create_group(name), value)
            else:
                dataset = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")
                dataset.attrs["MATLAB_class"] = np.bytes_("double")

    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, variables)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {"v5": savemat, "v7": lambda path, content: savemat(path, content, do_compression=True), "v7.3": save_73}


@pytest.fixture(params=WRITERS)
def read_mat(request, tmp_path):
    def read(variables, **options):
        WRITERS[request.param](tmp_path / "take.mat", variables)
        return read_recording(tmp_path / "take.mat", ReadOptions(**options))

    return read


@pytest.mark.parametrize("matrix", [DATA, DATA.T])
def test_only_array_needs_no_name(read_mat, matrix):
    (segment,) = read_mat({"acc": matrix, "gain": 2.0}, rate=256).segments
    assert segment.names == ["ch1", "ch2", "ch3"]
    assert_array_equal(segment.data, DATA)


@pytest.mark.parametrize("beside", [{"Fs": 256}, {"dt": 1 / 256}, {"t": TIME}])
def test_rate_from_a_neighbour(read_mat, beside):
    assert read_mat({"acc": DATA, **beside}).segments[0].rate == 256
    assert read_mat({"run": {"acc": DATA, **beside}, "fs": 1}, variable="run.acc").segments[0].rate == 256


def test_variables_are_stacked(read_mat):
    content = {"run": {"time": TIME, "hit": DATA[0]}, "acc": DATA[1:].T}
    (segment,) = read_mat(content, variable="run.time, run.hit,acc", force="run.hit").segments
    assert (segment.names, segment.rate, segment.channels[0].role) == (["run.hit", "ch2", "ch3"], 256, "force")
    assert_array_equal(segment.data, DATA)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (None, r"choose with --variable: a \(3x40\), b \(1x7\)"),
        ("x", r"--variable x is not among its arrays: a \(3x40\)"),
        ("a,b", "one length"),
        ("c", "has shape 2x3x4"),
        ("a", "give --rate"),
    ],
)
def test_wrong_choice_is_explained(read_mat, variable, message):
    with pytest.raises(RecordingError, match=message):
        read_mat({"a": DATA, "b": DATA[0, :7], "c": np.ones((2, 3, 4))}, variable=variable)


def test_cells_are_reached_and_other_types_passed_over(tmp_path):
    cells = np.array([None, None])
    cells[:] = "tip", DATA
    savemat(tmp_path / "a.mat", {"note": "rig 2", "sparse": eye(9), "s": {"unit": "g", "takes": cells}})
    for variable in (None, "s.takes{2}"):
        assert_array_equal(read_recording(tmp_path / "a.mat", ReadOptions(1, variable)).segments[0].data, DATA)


def test_compressed_mat_cannot_claim_or_hide_too_much(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {})
    header = path.read_bytes()
    for claimed, message in ((2**31, "unpacks to over the limit"), (64, "damaged")):
        packed = zlib.compress(struct.pack("<II", 14, claimed) + bytes(10**6))
        path.write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
        with pytest.raises(RecordingError, match=message):
            read_recording(path)


def test_73_dataset_that_was_never_written(tmp_path):
    save_73(tmp_path / "a.mat", {})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        for name, length in (("hollow", 1000), ("huge", 10**12)):
            file.create_dataset(name, (length, 1), "f8", chunks=(100, 1)).attrs["MATLAB_class"] = "double"
    for name, message in (("hollow", "does not hold"), ("huge", "over the limit")):
        with pytest.raises(RecordingError, match=message):
            read_recording(tmp_path / "a.mat", ReadOptions(1, name))


def test_mat_with_any_byte_damaged_is_read_or_refused(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"s": {"a": DATA[0, :3], "fs": 8}})
    whole = path.read_bytes()
    refused = 0
    for at in range(124, len(whole)):
        path.write_bytes(whole[:at] + b"\x7f" + whole[at + 1 :])
        try:
            assert read_recording(path).segments[0].data.shape == (1, 3)
        except RecordingError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("array", [DATA, DATA.T, np.asfortranarray(DATA), DATA.astype(">f8"), DATA[None]])
def test_npy_in_any_orientation(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    data = read_recording(tmp_path / "a.npy", ReadOptions(rate=256)).segments[0].data
    assert data.dtype == np.float64
    assert_array_equal(data, DATA)


def test_npy_with_time_and_with_fields(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([TIME, DATA]))
    np.save(tmp_path / "b.npy", np.rec.fromarrays([TIME, *DATA], names="time,x,y,z"))
    for name, names in (("a.npy", ["ch1", "ch2", "ch3"]), ("b.npy", ["x", "y", "z"])):
        (segment,) = read_recording(tmp_path / name).segments
        assert (segment.names, segment.rate) == (names, 256)
        assert_array_equal(segment.data, DATA)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}, {}]), "pickled"),
        (DATA * 1j, "complex"),
        (np.array(["a", "b"]), "not numbers"),
        (np.zeros((0, 3)), "shape 0x3"),
        (np.zeros((1100, 1100), np.int8), "1,100 columns"),
    ],
)
def test_npy_that_is_no_recording(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=message):
        read_recording(tmp_path / "a.npy", ReadOptions(rate=1))


def test_npy_header_that_claims_too_much(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)})
    with pytest.raises(RecordingError, match="claims 1000000000000x3"):
        read_recording(tmp_path / "a.npy")


def test_a_struct_is_chosen_whole_and_structs_keep_their_own_rates(read_mat):
    content = {
        "fast": {"x": DATA[0], "y": DATA[1], "gain": [2, 3], "fs": 400},
        "slow": {"z": DATA[2, :10], "t": TIME[:10]},
    }
    segments = read_mat(content, variable="fast,slow").segments
    assert [(each.names, each.rate) for each in segments] == [(["x", "y"], 400), (["z"], 256)]


def test_mat_names_and_units_beside_a_matrix(tmp_path):
    names = ["tip", "mid", "root"]
    savemat(tmp_path / "a.mat", {"data": DATA, "fs": 8, "names": np.array(names, object), "units": ["g", "g", "m/s2"]})
    save_73(tmp_path / "b.mat", {"data": DATA, "fs": 8})
    with h5py.File(tmp_path / "b.mat", "r+") as file:

        def add(name, data, kind):
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        def codes(*texts):
            return np.array([list(text.encode()) for text in texts], "u2").T

        add("names", np.array([[add(f"#refs#/{each}", codes(each), "char")] for each in names], h5py.ref_dtype), "cell")
        add("units", codes("g   ", "g   ", "m/s2"), "char")
    for name in ("a.mat", "b.mat"):
        (segment,) = read_recording(tmp_path / name).segments
        assert (segment.names, [each.unit for each in segment.channels]) == (names, ["g", "g", "m/s2"])


def test_files_cut_short_give_what_is_whole(tmp_path):
    savemat(tmp_path / "a.mat", {"a": DATA[:, :30], "b": DATA})
    np.save(tmp_path / "a.npy", np.ascontiguousarray(DATA.T))
    np.save(tmp_path / "b.npy", DATA)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-230])
    for name in ("a.mat", "a.npy"):
        recording = read_recording(tmp_path / name, ReadOptions(rate=1))
        assert "cut off" in recording.warnings[0]
        assert_array_equal(recording.segments[0].data, DATA[:, :30])
    with pytest.raises(RecordingError, match="cut off"):  # its last channel is gone
        read_recording(tmp_path / "b.npy", ReadOptions(rate=1))
