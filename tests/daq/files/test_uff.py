"""Universal Files, as pyuff writes them."""

import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose

from daq import ReadOptions, RecordingError, read_recording

DATA = np.random.default_rng(6).normal(size=(3, 50))
TIME, LINES = np.arange(50) / 2048, np.arange(50) * 0.5
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")  # pyuff leaves a 58b file open


def record(data, x=TIME, node=1, **more):
    frf = np.iscomplexobj(data)
    return {
        "type": 58,
        "func_type": 4 if frf else 1,
        "rsp_node": node,
        "rsp_dir": 3,
        "ref_node": 9 * frf,
        "ref_dir": -3 * frf,
        "data": data,
        "x": x,
        "abscissa_spacing": 1,
        "abscissa_spec_data_type": 18 if frf else 17,
        "ordinate_spec_data_type": 12,
        "ordinate_axis_units_lab": "m/s^2",
        "orddenom_spec_data_type": 13 * frf,
        "orddenom_axis_units_lab": "N" if frf else "NONE",
    } | more


@pytest.fixture(params=[0, 1], ids=["58", "58b"])
def write(request, tmp_path):
    def write(*records):
        (path := tmp_path / "a.uff").unlink(missing_ok=True)
        for each in records:
            pyuff.UFF(str(path)).write_sets(each | {"binary": request.param}, "add")
        return path

    return write


def test_time_records_with_a_hammer_and_two_rates(write):
    hammer = record(DATA[0], ordinate_spec_data_type=13, ordinate_axis_units_lab="N")
    recording = read_recording(write(hammer, record(DATA[1], TIME * 8, 2), record(DATA[2], node=3)))
    fast, slow = recording.segments
    assert [(each.name, each.unit, each.role) for each in fast.channels] == [
        ("1+Z", "N", "force"),
        ("3+Z", "m/s^2", "response"),
    ]
    assert (fast.rate, slow.rate, slow.names, recording.warnings) == (2048, 256, ["2+Z"], ())
    assert_allclose(np.vstack([fast.data, slow.data]), DATA[[0, 2, 1]], rtol=1e-10)


def test_frfs_beside_other_records(write):
    frfs = DATA[:2] + 1j * DATA[1:]
    records = [record(frfs[0], LINES), record(abs(DATA[0]), LINES, func_type=6), record(frfs[1], LINES, 2)]
    recording = read_recording(write(*records))
    (segment,) = recording.segments
    assert (segment.names, segment.channels[0].unit) == (["1+Z/9-Z", "2+Z/9-Z"], "(m/s^2)/N")
    assert recording.warnings == ("left out: coherence",)
    assert_allclose(segment.data, frfs, rtol=1e-10)
    assert_allclose(segment.frequencies, LINES)
    path = write(*records, record(DATA[0]))
    with pytest.raises(RecordingError, match="choose with --variable time or --variable frf"):
        read_recording(path)
    for variable, names in (("time", ["1+Z"]), ("frf", segment.names), ("2-3", ["2+Z/9-Z"]), ("1+Z", ["1+Z"])):
        assert read_recording(path, ReadOptions(variable=variable)).segments[0].names == names


def test_takes_compete(write):
    path = write(*(record(DATA[take], node=node) for take in range(3) for node in (1, 2)))
    with pytest.raises(RecordingError, match=r"holds 3 takes of 1\+Z, 2\+Z; .* --variable 1-2"):
        read_recording(path)
    assert_allclose(read_recording(path, ReadOptions(variable="3-4")).segments[0].data, DATA[[1, 1]], rtol=1e-10)


def test_an_abscissa_that_is_listed(write):
    lines = np.geomspace(1, 100, 50)
    (segment,) = read_recording(write(record(DATA[0] * 1j, lines, abscissa_spacing=0))).segments
    assert_allclose([segment.frequencies, segment.data[0].imag], [lines, DATA[0]], rtol=1e-5)
    path = write(*(record(DATA[node], np.arange(50) / 100, node + 1, abscissa_spacing=0) for node in (0, 1)))
    (segment,) = read_recording(path).segments
    assert (segment.names, segment.rate) == (["1+Z", "2+Z"], 100)


def test_a_file_cut_short(write):
    path = write(record(DATA[0]), record(DATA[1], node=2))
    whole = path.read_bytes()
    for size in range(len(whole) // 2 + 8, len(whole) - 30, 23):
        path.write_bytes(whole[:size])
        recording = read_recording(path)
        assert_allclose(recording.segments[0].data, DATA[:1], rtol=1e-10)
        assert "cut off" in recording.warnings[0]
    path.write_bytes(whole[: len(whole) // 2 - 101])
    recording = read_recording(path)
    length = recording.segments[0].data.shape[1]
    assert 30 < length < 50
    assert_allclose(recording.segments[0].data, DATA[:1, :length], rtol=1e-10)
    assert f"holds {length} of 50 points" in recording.warnings[0]


def test_a_count_that_claims_too_much(write):
    path = write(record(DATA[0]))
    path.write_bytes(
        path.read_bytes().replace(b"        50", b"9999999999", 1).replace(b"49999999999", b"4 9999999999")
    )
    assert "holds 50 of 9,999,999,999" in read_recording(path).warnings[0]


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_text_as_editors_save_it(tmp_path, encoding, ending):
    path = tmp_path / "a.txt"
    pyuff.UFF(str(path)).write_sets(record(DATA[0]), "add")
    path.write_bytes(path.read_text().replace("s^2", "s² ").replace("\n", ending).encode(encoding))
    (segment,) = read_recording(path).segments
    assert segment.channels[0].unit == "m/s²"
    assert_allclose(segment.data, DATA[:1], rtol=1e-10)
