"""NumPy's files. NPY is a vector, a matrix or a record array, and NPZ is an archive of them. Nothing is unpickled."""

import math
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._contents import Contents, Variable, field_of, signals_of
from daq.files._labels import split_label
from daq.files._limits import MAX_ARRAYS, MAX_BINARY_BYTES, MAX_VALUES, MIB
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Signal, damage_reported
from daq.files._signals import time_recording
from daq.files._table import quoted, shape_text
from daq.files._variables import read_contents

Header = tuple[tuple[int, ...], bool, np.dtype[Any]]


def open_npy(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Open an NPY file's array as channels."""
    file = stack.enter_context(path.open("rb"))
    warnings = list[str]()
    with damage_reported("is not an NPY file, or its header is damaged"):
        shape, fortran, dtype = _header(file)
    if dtype.hasobject:
        raise RecordingError("holds pickled Python objects, which are never loaded; save a numeric array")
    if dtype.kind == "c":
        raise RecordingError("the array is complex; save an FRF as NPZ, with a vector `frequency` beside it")
    held = (path.stat().st_size - file.tell()) // max(dtype.itemsize, 1)
    if math.prod(shape) > held:
        shape = _whole_rows(shape, fortran, held, warnings)
    array = Variable(shape, dtype, partial(_read, file, file.tell(), (shape, fortran, dtype)))
    return time_recording(path, _signals(array, warnings), options, warnings)


def open_npz(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Read the chosen arrays of an NPZ file as channels."""
    contents = Contents("/")
    with damage_reported("is a damaged or cut-off NPZ file; copy or save it again"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        members = archive.infolist()
        if len(members) > MAX_ARRAYS or sum(each.file_size for each in members) > MAX_BINARY_BYTES:
            raise RecordingError(
                f"unpacks to over the limit of {MAX_BINARY_BYTES // MIB} MiB or {MAX_ARRAYS:,} arrays; save it as NPY"
            )
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without bound
                raise RecordingError("is compressed in a way that NumPy does not write; unpack it")
            if member.filename.endswith(".npy"):
                _add_member(contents, archive, member)
    return read_contents(path, contents, options)


def _add_member(contents: Contents, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        shape, _, dtype = _header(file)
    if dtype.hasobject:
        contents.others.append(f"{name} (pickled, so never loaded)")
        return

    @cache
    def whole() -> NDArray[Any]:
        with archive.open(member) as file:
            return np.asarray(npy.read_array(file, allow_pickle=False))

    def problem() -> str:
        if math.prod(shape) * dtype.itemsize > member.file_size:
            return f"claims {shape_text(shape)} values, more than the file holds"
        return f"is over the limit of {MAX_VALUES:,} values; save it as NPY" if math.prod(shape) > MAX_VALUES else ""

    contents.add(name, Variable(shape, dtype, lambda where: np.asarray(whole()[where]), problem))


def _header(file: IO[bytes]) -> Header:
    first = npy.read_magic(file) == (1, 0)
    at = file.tell()
    if int.from_bytes(file.read(2 if first else 4), "little") > MIB:
        raise ValueError("the header is too long")
    file.seek(at)
    read = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
    shape, fortran, dtype = read(file, max_header_size=MIB)
    if min(shape, default=0) < 0:
        raise ValueError("a negative size")
    return shape, fortran, dtype


def _whole_rows(shape: tuple[int, ...], fortran: bool, held: int, warnings: list[str]) -> tuple[int, ...]:
    """The shape of what is left of a cut-off array. It has every channel only where time is the slowest axis."""
    claim = f"is cut off: its header claims {shape_text(shape)} values"
    length = max(shape, default=1)
    sides = [size for size in shape if size != 1]
    width = math.prod(shape) // length
    if (rows := held // width) <= width or sides[-1 if fortran else 0] != length or sides.count(length) > 1:
        raise RecordingError(f"{claim}, more than it holds")
    warnings.append(f"{claim}; the first {rows:,} samples are read")
    return tuple(rows if size == length else size for size in shape)


def _read(file: IO[bytes], origin: int, header: Header, where: tuple[slice, ...]) -> NDArray[Any]:
    """Part of an array that is sliced along one axis. A memory map would keep every page that it has touched."""
    shape, fortran, dtype = header
    if fortran:
        return _read(file, origin, (shape[::-1], False, dtype), where[::-1]).T
    axis = next((at for at, each in enumerate(where) if each != slice(None)), 0)
    start, stop, _ = where[axis].indices(shape[axis])
    inner = math.prod(shape[axis + 1 :]) * dtype.itemsize
    pieces = []
    for outer in range(math.prod(shape[:axis])):
        file.seek(origin + (outer * shape[axis] + start) * inner)
        pieces.append(file.read((stop - start) * inner))
    return np.frombuffer(b"".join(pieces), dtype).reshape(*shape[:axis], stop - start, *shape[axis + 1 :])


def _signals(array: Variable, warnings: list[str]) -> list[Signal]:
    if not array.dtype.names:
        return signals_of("the array", array, warnings)
    signals = []
    for field in array.dtype.names:
        if array.dtype[field].base.kind == "c":
            raise RecordingError(f"field {quoted(field)} is complex; save an FRF as NPZ")
        own = signals_of(f"field {quoted(field)}", field_of(array, field), warnings)
        if own[0].length != array.size:
            raise RecordingError(f"field {quoted(field)} has more columns than the array has samples")
        name, unit = split_label(field)
        signals += [replace(own[0], name=name, unit=unit)] if len(own) == 1 else own
    return signals
