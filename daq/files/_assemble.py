"""From any reader's table to a recording."""

from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.files._frf import frequency_axis, frf_segment
from daq.files._labels import given_names
from daq.files._limits import check_columns, check_shape
from daq.files._recording import ReadOptions, Recording, RowOptions
from daq.files._row_table import row_segment
from daq.files._table import Table
from daq.files._time_record import time_segment


def assemble(path: Path, table: Table, options: ReadOptions) -> Recording:
    """Decide whether a table is a time record, an FRF or rows that are events, and apply the options to it."""
    by_row = isinstance(options, RowOptions)
    if not table.columns or len(table.columns[0].values) < (1 if by_row else 2):
        raise RecordingError("has fewer than two samples")
    check_columns("the table", len(table.columns))
    check_shape("the table", (len(table.columns), len(table.columns[0].values)))
    names = given_names(options.channels)
    # Values near the ends of the float range overflow on the way; what comes of them is checked, not warned about.
    with np.errstate(all="ignore"):
        if by_row:
            segment, start = row_segment(table, names, options)
        elif (axis := frequency_axis(table, names)) is None:
            segment, start = time_segment(table, names, options)
        else:
            segment = frf_segment(table, axis, names, options)
            start = None
    return Recording(path, (segment,), start, tuple(dict.fromkeys(table.warnings)))
