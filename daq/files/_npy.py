"""NumPy's .npy files: a vector, a matrix, or a record array whose fields are the channels."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._assemble import assemble
from daq.files._labels import split_label
from daq.files._limits import check_shape
from daq.files._recording import ReadOptions, Recording
from daq.files._table import Table, matrix_columns, quoted, shape_text


def read(path: Path, options: ReadOptions) -> Recording:
    """Read an NPY file. Nothing in it is ever unpickled."""
    try:
        array = _load(path)
    except (RecordingError, OSError, MemoryError):
        raise
    except Exception as error:  # the header is parsed as Python, which fails in many ways
        raise RecordingError("is not an NPY file, or its header is damaged") from error
    table = Table([])
    for field in array.dtype.names or ():
        columns = matrix_columns(f"field {quoted(field)}", array[field], table.warnings)
        if len(columns[0].values) != array.size:
            raise RecordingError(f"field {quoted(field)} has more columns than the array has samples")
        if len(columns) == 1:
            columns[0].name, columns[0].unit = split_label(field)
        table.columns += columns
    if not array.dtype.names:
        table.columns = matrix_columns("the array", array, table.warnings)
    return assemble(path, table, options)


def _load(path: Path) -> NDArray[Any]:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise RecordingError("holds pickled Python objects, which are never loaded; save a numeric array")
        if math.prod(shape) * dtype.itemsize > path.stat().st_size - file.tell():
            raise RecordingError(f"is cut off: its header claims {shape_text(shape)} values, more than it holds")
        check_shape("the array", (*shape, len(dtype.names or "_")))
        file.seek(0)
        return np.asarray(npy.read_array(file, allow_pickle=False))
