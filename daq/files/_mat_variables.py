"""The numeric arrays of a MAT file by dotted name, whether it is version 5 to 7 or 7.3."""

import io
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._limits import MAX_BINARY_BYTES, MAX_MAT_ARRAYS
from daq.files._mat_check import DAMAGED, checked_arrays

_NUMERIC = ("double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")


@dataclass(frozen=True)
class Variable:
    """A numeric array, with its shape as MATLAB shows it."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]

    @property
    def size(self) -> int:
        """How many values it holds."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether it is a single row or column."""
        return self.size == max(self.shape, default=1)


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Variable]]:
    """The file's variables, which can be loaded until the block ends."""
    with path.open("rb") as file:
        version = file.read(128)[124:]
    if version in (b"\0\1IM", b"\1\0MI"):
        yield _version_5(path)
    elif version in (b"\0\2IM", b"\2\0MI"):
        import h5py

        with _damage_reported():
            root = h5py.File(path, "r", locking=False)
        with root:
            with _damage_reported():
                variables = _version_73(root)
            yield variables
    else:
        raise RecordingError("is not a MAT file of version 5 or later; save it again with save(name, '-v7')")


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (RecordingError, MemoryError):
        raise
    except Exception as error:  # scipy and h5py answer damage with nearly any type of error
        raise RecordingError(DAMAGED) from error


def _version_5(path: Path) -> dict[str, Variable]:
    from scipy.io import loadmat

    with _damage_reported():
        content = loadmat(io.BytesIO(checked_arrays(path.read_bytes())))
    return {
        dotted: Variable(array.shape, array.view)
        for name, value in content.items()
        if not name.startswith("__")
        for dotted, array in _flatten(name, value)
    }


def _flatten(name: str, value: object) -> Iterator[tuple[str, NDArray[Any]]]:
    # Subclasses of ndarray stand for MATLAB objects, whose numbers are not samples.
    if type(value) is not np.ndarray:
        return
    if value.dtype.names:
        for number, item in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _flatten(f"{name}.{field}" if value.size == 1 else f"{name}({number}).{field}", item[field])
    elif value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _flatten(f"{name}{{{number}}}", item)
    elif value.dtype.kind in "biufc":
        yield name, value


def _version_73(root: Any) -> dict[str, Variable]:
    import h5py

    variables: dict[str, Variable] = {}

    def visit(name: str, node: Any) -> None:
        if name.startswith("#") or not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs:
            return
        kind = node.attrs.get("MATLAB_class", "")
        if (kind.decode() if isinstance(kind, bytes) else kind) in _NUMERIC:
            variables[name.replace("/", ".")] = Variable(node.shape[::-1], lambda: _load_dataset(node))
        if len(variables) > MAX_MAT_ARRAYS:
            raise RecordingError(f"holds over {MAX_MAT_ARRAYS:,} arrays; save only those needed")

    root.visititems(visit)
    return variables


def _load_dataset(node: Any) -> NDArray[Any]:
    with _damage_reported():
        if node.dtype.names == ("real", "imag"):
            return np.zeros(1, np.complex128)  # only its type is looked at: complex variables are refused
        # MATLAB writes none of these. They would read other files, or give zeros for samples that were never stored.
        chunks = math.prod(-(-size // chunk) for size, chunk in zip(node.shape, node.chunks or (), strict=False))
        stored = node.id.get_num_chunks() >= chunks if node.chunks else node.id.get_storage_size() >= node.nbytes
        bounded = node.dtype.kind in "biuf" and math.prod(node.chunks or ()) * node.dtype.itemsize <= MAX_BINARY_BYTES
        if node.external or node.is_virtual or not stored or not bounded:
            raise RecordingError(f"variable {node.name[1:].replace('/', '.')} claims data that the file does not hold")
        return np.asarray(node[()]).T
