"""How much a file may hold or claim. These bound the memory and the time that one can take."""

import math

from daq.errors import RecordingError

MIB = 2**20
MAX_BINARY_BYTES = 512 * MIB
MAX_STREAMED_BYTES = 64 * 1024 * MIB
MAX_TEXT_BYTES = 128 * MIB
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_HEADER_LINES = 1000
MAX_COLUMNS = 1024
MAX_ROW_EVENTS = 1_000_000
MAX_VALUES = 50_000_000
MAX_STREAMED_VALUES = 20_000_000_000
MAX_ARRAYS = 100_000
MAX_DEPTH = 32
MAX_CHUNK_BYTES = 128 * MIB
MAX_TDMS_SEGMENTS = 2_000_000
MAX_TDMS_METADATA_BYTES = 256 * MIB
BLOCK_VALUES = 2**20  # of a streamed file, in memory at a time


def check_shape(what: str, shape: tuple[int, ...]) -> None:
    """Refuse a matrix that is too large, before it is allocated. Its longer side counts as time."""
    values = math.prod(shape)
    if values > MAX_VALUES:
        raise RecordingError(f"{what} has {values:,} values, over the limit of {MAX_VALUES:,}; split the recording")
    if values:
        check_columns(what, values // max(shape, default=1))


def check_columns(what: str, count: int) -> None:
    """Refuse too many channels."""
    if count > MAX_COLUMNS:
        raise RecordingError(f"{what} has {count:,} columns, over the limit of {MAX_COLUMNS:,}")


def check_rows(count: int) -> None:
    """Refuse too many rows to make an event of each."""
    if count > MAX_ROW_EVENTS:
        raise RecordingError(
            f"has {count:,} rows, over the limit of {MAX_ROW_EVENTS:,} for --rows; split the table, or leave out"
            " --rows if it is a waveform"
        )


def check_long(what: str, values: int) -> None:
    """Refuse more than can be streamed."""
    if values > MAX_STREAMED_VALUES:
        raise RecordingError(f"{what} has {values:,} values, over the limit of {MAX_STREAMED_VALUES:,}; split it")
