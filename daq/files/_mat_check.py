"""Checks the framing of a version 5 MAT file before scipy parses it.

scipy trusts the sizes and type codes that it finds: a damaged file can make it allocate without bound, or crash the
process. It is therefore given only arrays whose every element has been walked here.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from daq.errors import RecordingError
from daq.files._limits import MAX_ARRAYS, MAX_BINARY_BYTES, MAX_DEPTH, MAX_VALUES, MIB

DAMAGED = "is a damaged or cut-off MAT file; copy or save it again"

_MATRIX = 14
_COMPRESSED = 15
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}
_CELL = 1
_STRUCT = 2
_CHAR = 4
_NUMERIC = range(6, 16)
_CHAR_TYPES = (1, 2, 4, 16, 17, 18)
_MOST_CHARS = 100_000
_COMPLEX_FLAG = 0x800


def checked_arrays(data: bytes, warnings: list[str]) -> bytes:
    """The file again, uncompressed, with only its numbers, short texts, structs and cells. All else is left empty."""
    walker = _Walker("<" if data[126:128] == b"IM" else ">")
    pieces: list[bytes | memoryview] = [data[:128]]
    if (end := walker.whole(data)) < len(data):
        if end == 128:
            raise RecordingError(DAMAGED)
        warnings.append("is cut off; its whole variables are read")
    for kind, body in walker.elements(memoryview(data)[128:end]):
        if kind == _COMPRESSED:
            kind, body = next(walker.elements(walker.inflate(body)))
        if kind != _MATRIX:
            raise RecordingError(DAMAGED)
        kept = walker.array(body, 0)
        if len(kept) > 1:
            pieces += kept
    return b"".join(pieces)


class _Walker:
    """Walks one file, and counts what it claims against the limits."""

    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes = 0
        self._arrays = 0
        self._values = 0

    def whole(self, data: bytes) -> int:
        """Where the last variable that is all there ends."""
        at = 128
        for _ in range(MAX_ARRAYS):
            if at + 8 > len(data) or (end := at + 8 + struct.unpack_from(self._order + "I", data, at + 4)[0]) > len(
                data
            ):
                return at
            at = end
        raise RecordingError(f"holds over {MAX_ARRAYS:,} arrays; save only those needed")

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Type and content of each element in `data`."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # up to four bytes share their tag's eight
                size = kind >> 16
                kind &= 0xFFFF
                start = at + 4
                end = at + 8
            else:
                start = at + 8
                end = at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise RecordingError(DAMAGED)
            yield kind, data[start : start + size]
            at = end

    def inflate(self, body: memoryview) -> memoryview:
        """A compressed element, if the size that it declares is within the limit and true."""
        size = 8 + struct.unpack(self._order + "II", zlib.decompressobj().decompress(body[:4096], 8))[1]
        self._bytes += size
        if self._bytes > MAX_BINARY_BYTES:
            raise RecordingError(f"unpacks to over the limit of {MAX_BINARY_BYTES // MIB} MiB; split the recording")
        inflater = zlib.decompressobj()
        data = inflater.decompress(body, size + 8)
        if not inflater.eof:
            raise RecordingError(DAMAGED)
        return memoryview(data)

    def array(self, body: memoryview, depth: int) -> list[bytes | memoryview]:
        """The pieces of one array element, with its tag."""
        self._arrays += 1
        if self._arrays > MAX_ARRAYS or depth > MAX_DEPTH:
            raise RecordingError("holds too many arrays, or nests them too deeply; save only those needed")
        elements = self.elements(body)
        head = [next(elements)] if body else []
        flags = struct.unpack(self._order + "II", head[0][1])[0] if head else 0
        if (group := flags & 0xFF) not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return [self._tag(_MATRIX, 0)]
        head += [next(elements) for _ in range(4 if group == _STRUCT else 2)]
        shape = struct.unpack(f"{self._order}{min(len(head[1][1]) // 4, 32)}i", head[1][1])
        count = math.prod(shape)
        if min(shape) < 0:
            raise RecordingError(DAMAGED)

        inner: list[bytes | memoryview] = []
        if group == _CHAR:
            head.append(next(elements))
            if not 0 < count <= len(head[3][1]) <= _MOST_CHARS or head[3][0] not in _CHAR_TYPES or len(shape) != 2:
                return [self._tag(_MATRIX, 0)]
        elif group in _NUMERIC:
            self._values += count
            if self._values > 4 * MAX_VALUES:
                raise RecordingError(f"claims over {4 * MAX_VALUES:,} values in all; save only the arrays needed")
            head += [next(elements) for _ in range(2 if flags & _COMPLEX_FLAG else 1)]
            if any(kind not in _ITEM_BYTES or len(data) != count * _ITEM_BYTES[kind] for kind, data in head[3:]):
                raise RecordingError(DAMAGED)
        else:
            fields = len(head[4][1]) // max(struct.unpack(self._order + "i", head[3][1])[0], 1) if head[3:] else 1
            if max(count, fields) > MAX_ARRAYS:
                raise RecordingError(f"claims over {MAX_ARRAYS:,} arrays; save only those needed")
            self._arrays += 0 if fields else count
            for _ in range(count * fields):
                kind, child = next(elements)
                if kind != _MATRIX:
                    raise RecordingError(DAMAGED)
                inner += self.array(child, depth + 1)
        pieces = [piece for kind, content in head for piece in self._element(kind, content)] + inner
        return [self._tag(_MATRIX, sum(map(len, pieces))), *pieces]

    def _element(self, kind: int, content: memoryview) -> list[bytes | memoryview]:
        return [self._tag(kind, len(content)), content, bytes(-len(content) % 8)]

    def _tag(self, kind: int, size: int) -> bytes:
        return struct.pack(self._order + "II", kind, size)
