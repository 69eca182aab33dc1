"""Readers for users' recordings. Each format has one module here and one row in `_formats.FORMATS`."""

from daq.files._decode import decode_text
from daq.files._find import find_recordings
from daq.files._formats import open_recording, read_recording
from daq.files._hdf5 import EVENT_FILE
from daq.files._number_table import read_table
from daq.files._recording import ReadOptions, Recording
from daq.files._row_events import is_row, read_rows, split_rows, value_names, with_channels
from daq.files._samples import extremes, loaded

__all__ = [
    "EVENT_FILE",
    "ReadOptions",
    "Recording",
    "decode_text",
    "extremes",
    "find_recordings",
    "is_row",
    "loaded",
    "open_recording",
    "read_recording",
    "read_rows",
    "read_table",
    "split_rows",
    "value_names",
    "with_channels",
]
