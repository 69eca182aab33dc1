"""Finding files, telling their formats apart, and limits."""

import subprocess
import sys
import wave

import h5py
import numpy as np
import pytest

from daq.errors import RecordingError
from daq.files import ReadOptions, find_recordings, read_recording


def test_find_recordings(tmp_path):
    wanted = ["a/P-2.txt", "a/p-3.TXT", "a/P-10.txt", "b.wav", "run2/x.mat", "run10/x.npy"]
    others = ["README", "LICENSE.txt", "a/notes.md", "a/._P-2.txt", ".git/x.csv", "m.onnx", "rig.JPG", "~$b.xlsx"]
    for name in others + wanted[::-1]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_recordings(tmp_path) == [tmp_path / name for name in wanted]
    with pytest.raises(RecordingError, match="absent: cannot list"):
        find_recordings(tmp_path / "absent")


def test_content_decides_before_the_name(tmp_path):
    with wave.open(str(tmp_path / "a.csv"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(6))
    with (tmp_path / "b.csv").open("wb") as file:
        np.savez(file, a=np.ones(3))
    with h5py.File(tmp_path / "c.dat", "w", userblock_size=1024) as file:
        file["a"] = np.ones(3)
    np.savetxt(tmp_path / "d.mat", [4, 1, 3])
    for name, kind in (("a.csv", "WAV"), ("b.csv", "NPZ"), ("c.dat", "HDF5"), ("d.mat", "text")):
        recording = read_recording(tmp_path / name, ReadOptions(rate=8000))
        assert (recording.format, recording.segments[0].data.shape) == (kind, (1, 3))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"", "is empty"),
        ("a.csv", b"time,acc\n", "no table of numbers"),
        ("a.csv", b"time,acc\n0,1.5\n", "fewer than two samples"),
        ("a.csv", bytes(range(256)), "is not text"),
        ("a.csv", b"1," * 600_000, "line 1 is over 1,000,000 characters"),
        ("a.csv", b"a," * 2000 + b"\n" + (b"1," * 2000 + b"\n") * 3, "columns, over the limit"),
        ("a.mat", bytes(200), "-v7"),
        ("a.tdms", bytes(200), "not a TDMS file"),
        ("a.uff", bytes(range(200)), "not a Universal File"),
        ("a.wav", bytes(200), "not a WAV file"),
        ("a.h5", bytes(200), "damaged or cut-off HDF5"),
        ("a.npz", bytes(200), "damaged or cut-off NPZ"),
        ("a.parquet", bytes(200), "Parquet files are not read"),
        ("a.npy", bytes(200), "not an NPY file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(RecordingError, match=f"{name}: .*{message}"):
        read_recording(str(tmp_path / name))


def test_missing_folder_and_oversized(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(129 * 2**20)
    for name, message in (("absent.csv", "cannot be read"), ("", "is a folder"), ("big.csv", "limit of 128 MiB")):
        with pytest.raises(RecordingError, match=message):
            read_recording(tmp_path / name)


def test_import_loads_no_format_library():
    code = "import sys, daq.files; print(list({'scipy.io', 'h5py', 'nptdms', 'soundfile'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "[]"
