"""The bytes of a Luna HYPERION. No I/O."""

import re
import struct
from typing import NamedTuple

import numpy as np

from daq.drivers.fbg.scan import Scan, plausible

_FRAME = struct.Struct("<BBHI")  # status, options, length of the message, length of the content
_PACKET = struct.Struct("<H6xQII16H")  # Bytes 2 and 3 differ between firmware versions, and must not be checked.
# These cap the message at 1 KiB and the content at 128 KiB.
_REPLY_START = re.compile(rb".\x00.[\x00-\x03]..[\x00\x01]\x00", re.DOTALL)
_STREAM_START = re.compile(rb"\x00..[\x00-\x03]..[\x00\x01]\x00", re.DOTALL)


class Reply(NamedTuple):
    """A `status` other than 0 is a failure, which `message` explains. Values are in `content`."""

    status: int
    message: bytes
    content: bytes


def request(command: str, argument: int | str = "") -> bytes:
    """A command such as `#IsReady`, framed."""
    return _FRAME.pack(0, 0, len(command), len(str(argument))) + f"{command}{argument}".encode("ascii")


def integers(content: bytes) -> list[int]:
    """The u32 values of a reply; none if it holds something else."""
    return [] if len(content) % 4 else list(struct.unpack(f"<{len(content) // 4}I", content))


class ReplyParser:
    """Reads the command port."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, chunk: bytes) -> list[Reply]:
        """The replies that this chunk completes."""
        data = self.pending + chunk
        at = 0
        replies = []
        while found := _REPLY_START.search(data, at):
            status, _, words, size = _FRAME.unpack(found[0])
            start = found.end() + words
            if status and not words:  # A failure gives its reason. This is a stray byte before a success.
                at = found.start() + 1
                continue
            if start + size > len(data):
                break
            at = start + size
            replies.append(Reply(status, data[found.end() : start], data[start:at]))
        self.pending = data[found.start() if found else max(at, len(data) - _FRAME.size + 1) :]
        return replies


class StreamParser:
    """Reads the peak stream. A frame has no marker, so it is known by its lengths agreeing with its counts."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, chunk: bytes) -> list[Scan]:
        """The scans that this chunk completes. Anything else is skipped."""
        data = self.pending + chunk
        at = 0
        scans = []
        while found := _STREAM_START.search(data, at):
            at = found.start() + 1
            _, _, words, size = _FRAME.unpack(found[0])
            start = found.end() + words
            if size < _PACKET.size or not data[found.end() : start].isascii():
                continue
            if start + _PACKET.size > len(data):
                break
            header, counter, seconds, nanoseconds, *counts = _PACKET.unpack_from(data, start)
            if header < _PACKET.size or size != header + 8 * sum(counts):
                continue
            if start + size > len(data):
                break
            nm = np.frombuffer(data[start + header : start + size], "<f8")
            if plausible(nm):
                scans.append(Scan(tuple(counts), nm, counter, seconds + nanoseconds / 1e9))
                at = start + size
        self.pending = data[found.start() if found else max(at, len(data) - _FRAME.size + 1) :]
        return scans
