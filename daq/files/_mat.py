"""MATLAB files, whether version 5 to 7 or 7.3, as arrays by dotted name."""

import io
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._contents import Contents, Variable, fact_of
from daq.files._hdf5_nodes import open_file, variable_of, walk
from daq.files._limits import MAX_ARRAYS, MAX_BINARY_BYTES, MIB
from daq.files._mat_check import DAMAGED, checked_arrays
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import damage_reported
from daq.files._variables import read_contents

_NUMERIC = ("double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")


def open_mat(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Open the chosen variables of a MAT file as channels."""
    with path.open("rb") as file:
        version = file.read(128)[124:]
    contents = Contents(".")
    with damage_reported(DAMAGED):
        if version in (b"\0\1IM", b"\1\0MI"):
            _version_5(path, contents)
        elif version in (b"\0\2IM", b"\2\0MI"):
            for name, node in walk(open_file(path, stack), contents.others):
                if not name.startswith("#") and hasattr(node, "dtype"):
                    _add_73(contents, name.replace("/", "."), node)
        else:
            raise RecordingError("is not a MAT file of version 5 or later; save it again with save(name, '-v7')")
    return read_contents(path, contents, options)


def _version_5(path: Path, contents: Contents) -> None:
    from scipy.io import loadmat

    if path.stat().st_size > MAX_BINARY_BYTES:
        raise RecordingError(f"is over the limit of {MAX_BINARY_BYTES // MIB} MiB; save it with save(name, '-v7.3')")
    for name, value in loadmat(io.BytesIO(checked_arrays(path.read_bytes(), contents.warnings))).items():
        if not name.startswith("__"):
            _add(contents, name, value)


def _add(contents: Contents, name: str, value: object) -> None:
    # Subclasses of ndarray stand for MATLAB objects, whose numbers are not samples.
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                _add(contents, f"{name}.{field}" if value.size == 1 else f"{name}({number}).{field}", item[field])
    elif not value.dtype.hasobject:
        contents.add(name, _held(value))
    elif all(isinstance(each, np.ndarray) and (each.dtype.kind == "U" or not each.size) for each in value.flat):
        _state(contents, name, [str(each.flat[0]) if each.size else "" for each in value.ravel("F")])
    else:
        for number, item in enumerate(value.ravel("F"), 1):
            _add(contents, f"{name}{{{number}}}", item)


def _held(array: NDArray[Any]) -> Variable:
    return Variable(array.shape, array.dtype, array.__getitem__)


def _state(contents: Contents, name: str, texts: list[str]) -> None:
    contents.others.append(name)
    parent, _, leaf = name.rpartition(".")
    contents.state(parent, leaf, np.array(texts, object))


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _add_73(contents: Contents, name: str, node: Any) -> None:
    kind = _class(node)
    stored = variable_of(node)
    if "MATLAB_empty" in node.attrs:
        return
    if kind in _NUMERIC:
        contents.add(name, _as_matlab_shows(stored))
    elif kind == "char" and fact_of(contents.leaf(name)):
        _state(contents, name, _texts(node))
    elif kind in ("cell", "") and stored.dtype.hasobject and stored.size <= MAX_ARRAYS and not stored.problem():
        # A cell, or with no class a field of a struct array: references to nodes in the same file.
        items = [node.file[each] for each in stored.whole().flat]
        if all(_class(each) == "char" or "MATLAB_empty" in each.attrs for each in items):
            _state(contents, name, ["".join(_texts(each)[:1]) for each in items])
            return
        parent, _, leaf = name.rpartition(".")
        for number, item in enumerate(items, 1):
            if hasattr(item, "dtype") and _class(item) in _NUMERIC:
                _add_73(contents, f"{name}{{{number}}}" if kind else f"{parent}({number}).{leaf}", item)
    else:
        contents.others.append(name)


def _texts(node: Any) -> list[str]:
    stored = variable_of(node)
    if "MATLAB_empty" in node.attrs or stored.size > 100_000 or stored.problem():
        return []
    return [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in np.atleast_2d(stored.whole().T)]


def _as_matlab_shows(stored: Variable) -> Variable:
    """MATLAB stores the axes in reverse, and a complex number as a record."""
    complex_ = stored.dtype.names == ("real", "imag")

    def read(where: tuple[slice, ...]) -> NDArray[Any]:
        values = stored.read(where[::-1]).T
        return np.asarray(values["real"] + 1j * values["imag"]) if complex_ else values

    return Variable(stored.shape[::-1], np.dtype(complex) if complex_ else stored.dtype, read, stored.problem)
