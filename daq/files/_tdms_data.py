"""Where a TDMS channel's samples lie, and reading any stretch of them.

npTDMS parses the metadata and scales the samples. Its own reads take a whole chunk at a time, and in a defragmented
file one chunk is the whole recording, so the bytes are fetched here by its table of segments.
"""

import logging
import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._limits import MAX_ARRAYS, MAX_TDMS_METADATA_BYTES, MAX_TDMS_SEGMENTS, MIB

DAMAGED = "is a damaged TDMS file; copy or save it again"

_LEAD_IN = 28
_INTERLEAVED = 1 << 5
_BIG_ENDIAN = 1 << 6
_SECONDS_TO_1970 = 2_082_844_800  # from 1904
_MOST_A_READ = 8 * MIB
# npTDMS allocates as many scales and coefficients as these claim.
_SCALE_COUNT = re.compile(r"NI_Number_Of_Scales|NI_Scale\[.*_Size")
_SCALE_NUMBER = re.compile(r"NI_Scale\[\d{6}")


@contextmanager
def quietly() -> Iterator[None]:
    """Keep npTDMS from printing what the reader reports in its own words."""
    from nptdms.log import log_manager

    level = log_manager.log_level
    log_manager.set_level(logging.ERROR)
    try:
        yield
    finally:
        log_manager.set_level(level)


def open_metadata(file: IO[bytes]) -> tuple[Any, bool]:
    """The file as npTDMS sees it, without its samples, and whether it is cut off."""
    from nptdms import TdmsFile

    end, cut = _readable(file)
    if not end:
        raise RecordingError("is not a TDMS file, or is cut off before its first samples")
    file.seek(0)
    # Given a file and not a path, npTDMS also leaves alone an index file, which may be stale.
    tdms = TdmsFile.open(_BoundedFile(file, end))
    for node in (tdms, *tdms.groups(), *(channel for group in tdms.groups() for channel in group.channels())):
        for key, value in node.properties.items():
            if _SCALE_NUMBER.match(key) or (_SCALE_COUNT.fullmatch(key) and float(value) > MAX_ARRAYS):
                raise RecordingError(f"claims over {MAX_ARRAYS:,} scales or coefficients, so it is damaged")
    return tdms, cut


def _readable(file: IO[bytes]) -> tuple[int, bool]:
    """Where the segments whose metadata is whole end, and whether anything is missing or left over there."""
    size = file.seek(0, os.SEEK_END)
    at = 0
    metadata = 0
    for _ in range(MAX_TDMS_SEGMENTS + 1):
        file.seek(at)
        lead = file.read(_LEAD_IN)
        if len(lead) < _LEAD_IN or lead[:4] != b"TDSm":
            return at, at < size
        length, described = struct.unpack_from(">QQ" if lead[4] & _BIG_ENDIAN else "<QQ", lead, 12)
        if described > min(length, size - at - _LEAD_IN):
            return at, True
        if (metadata := metadata + described) > MAX_TDMS_METADATA_BYTES:
            break
        if (at := at + _LEAD_IN + length) > size:
            return size, True
    raise RecordingError(
        f"is over the limit of {MAX_TDMS_SEGMENTS:,} segments or {MAX_TDMS_METADATA_BYTES // MIB} MiB of metadata;"
        " defragment it"
    )


class _BoundedFile:
    """A file that ends at `end`, and from which no length in the metadata can ask too much."""

    def __init__(self, file: IO[bytes], end: int) -> None:
        self._file = file
        self._end = end
        self._at = 0
        self._left = MAX_TDMS_METADATA_BYTES + 2 * _LEAD_IN * MAX_TDMS_SEGMENTS

    def read(self, size: int) -> bytes:
        self._left -= size
        if size > _MOST_A_READ or self._left < 0:
            raise RecordingError(DAMAGED)
        data = self._file.read(min(size, self._end - self._at)) if self._at < self._end else b""
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = self._file.seek(offset + (0, self._at, self._end)[whence])
        return self._at

    def tell(self) -> int:
        return self._at


class ChannelData:
    """One channel's samples. It remembers its place among the segments, so reading onward costs only what is read."""

    def __init__(self, file: IO[bytes], tdms: Any, channel: Any) -> None:
        self._file = file
        self._segments = tdms._reader._segments
        self._channel = channel
        self._path = channel.path
        self._at = 0  # a segment
        self._first = 0  # the number of the channel's first sample in it
        self._origin: tuple[int, int] | None = None
        told = channel.properties
        self.unscaled = told.get("NI_Scaling_Status") == "unscaled" and channel._scaling is None
        self.unscaled = self.unscaled and bool(told.get("NI_Number_Of_Scales"))

    def first_stamp(self) -> int:
        """Of a channel of time stamps, the first in microseconds since 1970. `read` gives seconds since that one."""
        stamps = self._raw(0, 1)[None]
        self._origin = seconds, fraction = int(stamps["seconds"][0]), int(stamps["second_fractions"][0])
        return (seconds - _SECONDS_TO_1970) * 10**6 + round(fraction * 10**6 / 2**64) if abs(seconds) < 1e11 else 0

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Scaled samples, as (1, samples)."""
        from nptdms.base_segment import RawChannelDataChunk

        raw = self._raw(start, stop)
        data = raw.pop(None, None)
        if self._origin and data is not None:
            fractions = (data["second_fractions"].astype(np.float64) - self._origin[1]) / 2.0**64
            return np.round(data["seconds"] - self._origin[0] + fractions, 9)[None]  # type: ignore[no-any-return]
        return np.asarray(self._channel._scale_data(RawChannelDataChunk(data, raw or None)))[None]

    def _raw(self, start: int, stop: int) -> dict[int | None, NDArray[Any]]:
        """Unscaled samples, under None or by their DAQmx scaler."""
        while start < self._first:
            self._at -= 1
            self._first -= self._count(self._segments[self._at])
        pieces: dict[int | None, list[NDArray[Any]]] = {}
        while start < stop:
            segment = self._segments[self._at]
            if start >= self._first + (count := self._count(segment)):
                self._at = self._at + 1
                self._first = self._first + count
                continue
            own = segment.get_segment_object(self._path)
            chunk, skip = divmod(start - self._first, own.number_values)
            take = min(stop - start, own.number_values - skip, self._first + count - start)
            for key, values in self._chunk(segment=segment, own=own, chunk=chunk, skip=skip, take=take):
                pieces.setdefault(key, []).append(values)
            start += take
        return {key: np.concatenate([np.asarray(each) for each in own]) for key, own in pieces.items()}

    def _count(self, segment: Any) -> int:
        own = segment.get_segment_object(self._path)
        last = segment.final_chunk_lengths_override
        if own is None or not own.has_data:
            return 0
        short = 0 if last is None else own.number_values - last.get(self._path, 0)
        return int(own.number_values * segment.num_chunks - short)

    def _chunk(self, segment: Any, own: Any, chunk: int, skip: int, take: int) -> Iterator[tuple[int | None, Any]]:
        from nptdms.daqmx import get_buffer_dimensions
        from nptdms.types import DaqMxRawData

        order = ">" if segment.toc_mask & _BIG_ENDIAN else "<"
        at = segment.data_position + chunk * segment._get_chunk_size()
        objects = [each for each in segment.ordered_objects if each.has_data]
        if hasattr(own, "daqmx_metadata"):
            buffers = get_buffer_dimensions(objects)
            for scaler in own.daqmx_metadata.scalers:
                width = buffers[scaler.raw_buffer_index][1]
                first = at + sum(rows * size for rows, size in buffers[: scaler.raw_buffer_index]) + skip * width
                values = self._strided(
                    at=first + scaler.byte_offset(), stride=width, count=take, kind=scaler.data_type, order=order
                )
                yield scaler.scale_id if own.data_type is DaqMxRawData else None, scaler.postprocess_data(values)
            return
        before = objects[: objects.index(own)]
        width = own.data_type.size
        last = segment.final_chunk_lengths_override if chunk == segment.num_chunks - 1 else None
        if segment.toc_mask & _INTERLEAVED:
            at = at + sum(each.data_type.size for each in before)
            width = sum(each.data_type.size for each in objects)
        elif last is None:
            at += sum(each.data_size for each in before)
        else:
            at += sum(last.get(each.path, 0) * (each.data_type.size or 0) for each in before)
        yield None, self._strided(at=at + skip * width, stride=width, count=take, kind=own.data_type, order=order)

    def _strided(self, at: int, stride: int, count: int, kind: Any, order: str) -> NDArray[Any]:
        """`count` values of an npTDMS type, `stride` bytes apart."""
        if kind.nptype is None:
            stamp = [("second_fractions", f"{order}u8"), ("seconds", f"{order}i8")]
            dtype = np.dtype(stamp if order == "<" else stamp[::-1])
        else:
            dtype = kind.nptype.newbyteorder(order)
        values = np.empty(count, dtype)
        step = max(1, _MOST_A_READ // stride)
        for done in range(0, count, step):
            rows = min(step, count - done)
            self._file.seek(at + done * stride)
            content = self._file.read((rows - 1) * stride + dtype.itemsize)
            values[done : done + rows] = np.ndarray(rows, dtype, content, strides=(stride,))
        return values
