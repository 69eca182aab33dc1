"""A file in memory that other threads need not wait for."""

import io
from typing import Any

import numpy as np


class MemoryFile(io.RawIOBase):
    """`io.BytesIO` holds the interpreter's lock while it takes a large event, which delays that event's verdict.

    numpy copies without it. `room` is the bytes expected; more may be written.
    """

    def __init__(self, room: int) -> None:
        self._bytes = np.zeros(room, np.uint8)
        self._at = 0
        self._size = 0

    @property
    def content(self) -> memoryview:
        """All that has been written, without a copy."""
        return self._bytes[: self._size].data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        into = np.frombuffer(buffer, np.uint8)
        found = self._bytes[self._at : min(self._at + len(into), self._size)]
        into[: len(found)] = found
        self._at = self._at + len(found)
        return len(found)

    def write(self, buffer: Any) -> int:
        given = np.frombuffer(buffer, np.uint8)
        end = self._at + len(given)
        self.truncate(max(self._size, end))
        self._bytes[self._at : end] = given
        self._at = end
        return len(given)

    def truncate(self, size: int | None = None) -> int:
        size = self._at if size is None else size
        if size > len(self._bytes):
            self._bytes = np.pad(self._bytes, (0, 2 * size - len(self._bytes)))
        self._bytes[size : self._size] = 0
        self._size = size
        return size
