"""The table of formats, and the one entry point that picks a reader from it."""

import math
import re
import stat
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from daq.errors import RecordingError
from daq.files import _mat, _npy, _text
from daq.files._limits import MAX_BINARY_BYTES, MAX_TEXT_BYTES, MIB
from daq.files._recording import ReadOptions, Recording


@dataclass(frozen=True)
class Format:
    """A kind of file. `signature` is a pattern for its first bytes. Without `read` it is recognised, and refused."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None = None
    read: Callable[[Path, ReadOptions], Recording] | None = None
    max_bytes: int = MAX_BINARY_BYTES
    has_variables: bool = False


TEXT = Format("text", (), None, _text.read, MAX_TEXT_BYTES)
FORMATS = (
    Format("MAT", (".mat",), rb"(?s)MATLAB .{117}(\0[\1\2]IM|[\1\2]\0MI)", _mat.read, has_variables=True),
    Format("NPY", (".npy",), rb"\x93NUMPY", _npy.read),
    Format("TDMS", (".tdms",), rb"TDSm"),
    Format("UFF", (".uff", ".unv"), rb" {4}-1 *\r?\n +\d+b?\s"),
    Format("LVM", (".lvm",), rb"(\xef\xbb\xbf)?LabVIEW Measurement"),
    Format("WAV", (".wav",), rb"(?s)(RIFF|RIFX|RF64).{4}WAVE"),
    Format("HDF5", (".h5", ".hdf5", ".hdf"), rb"\x89HDF"),
    Format("NPZ", (".npz",), rb"(?s)PK\x03\x04.{26}[^\0]*\.npy"),
    Format("Spreadsheet", (".xlsx", ".xlsm", ".ods"), rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content|_rels|docPr)"),
    Format("Archive", (".zip", ".gz", ".bz2", ".xz", ".7z", ".tar"), rb"PK\x03\x04|\x1f\x8b"),
    Format("Parquet", (".parquet",), rb"PAR1\x15"),
    Format("Pickle", (".pkl", ".pickle")),
)


def read_recording(path: Path | str, options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008 (it is frozen)
    """Read a whole file. Raises `RecordingError`, which names the file, for anything wrong with it or the options."""
    path = Path(path)
    try:
        return _read(path, options)
    except RecordingError as error:
        raise RecordingError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise RecordingError(f"{path}: cannot be read ({error.strerror or error})") from error
    except MemoryError as error:
        raise RecordingError(f"{path}: does not fit in this computer's memory; split the recording") from error


def _read(path: Path, options: ReadOptions) -> Recording:
    if options.rate is not None and not 0 < options.rate < math.inf:
        raise RecordingError(f"--rate must be above 0 Hz and finite, not {options.rate:g}")
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise RecordingError("is a folder, not a file" if path.is_dir() else "is not a regular file")
    if not status.st_size:
        raise RecordingError("is empty")
    kind = _identify(path)
    if kind.read is None:
        readable = ", ".join(other.name for other in FORMATS if other.read)
        raise RecordingError(f"{kind.name} files are not read; save the data as {readable} or delimited text")
    if status.st_size > kind.max_bytes:
        raise RecordingError(
            f"is {math.ceil(status.st_size / MIB):,} MiB, over the limit of {kind.max_bytes // MIB} MiB"
            f" for {kind.name} files; split the recording"
        )
    recording = kind.read(path, options)
    if options.variable and not kind.has_variables:
        note = f"--variable is ignored: {kind.name} files have no variables"
        return replace(recording, warnings=(*recording.warnings, note))
    return recording


def _identify(path: Path) -> Format:
    """Content decides before the name does. What neither identifies is tried as text."""
    with path.open("rb") as file:
        head = file.read(256)
    by_content = (kind for kind in FORMATS if kind.signature and re.match(kind.signature, head))
    by_name = (kind for kind in FORMATS if path.suffix.lower() in kind.suffixes)
    return next(by_content, None) or next(by_name, TEXT)
