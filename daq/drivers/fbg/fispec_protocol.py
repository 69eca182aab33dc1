"""The bytes of a FiSens FiSpec. No I/O."""

import re

import numpy as np

from daq.event import Floats

PER_NM = 10_000
_END = b"Ende"
_NOT_LIGHT = 3  # values at the start of a spectrum
_PARAMETER = re.compile(rb"(?:^|#)\s*([A-Za-z]+)_([0-9]{1,10})(?![0-9])")


def request(command: str, *arguments: int) -> bytes:
    """A command such as `Ke`, framed."""
    return ",".join([command, *map(str, arguments)]).encode("ascii") + b">"


def parameters(text: bytes) -> dict[str, int]:
    """The items of a reply to `p?>`."""
    return {name.decode(): int(value) for name, value in _PARAMETER.findall(text)}


def slots(body: bytes) -> tuple[Floats, Floats]:
    """Each slot's wavelength in nm and its amplitude, from `P>` under `OBB,0>`: 8 bytes a slot and 8 more."""
    values = np.frombuffer(body[:-8], "<i4") / PER_NM
    return values[0::2], values[1::2]


def pixel_wavelengths(body: bytes) -> Floats:
    """In nm, for each pixel that measures light, from a reply to `WLL>`: 4 bytes a pixel."""
    return np.frombuffer(body, "<i4")[_NOT_LIGHT:].astype(np.float64) / PER_NM


def spectrum(body: bytes) -> Floats:
    """The levels of the same pixels, from a reply to `s>`: 2 bytes a pixel."""
    return np.frombuffer(body, "<u2")[_NOT_LIGHT:].astype(np.float64)


class ReplyParser:
    """Reads one binary reply of `size` bytes and `Ende`. It counts, because data can contain that word too."""

    def __init__(self, size: int) -> None:
        self._size = size
        self.pending = b""

    def feed(self, chunk: bytes) -> list[bytes | None]:
        """Nothing until enough has come. Then the body, or None if it is not exactly one reply."""
        self.pending += chunk
        if len(self.pending) < self._size + len(_END):
            return []
        data = self.pending
        self.pending = b""
        return [data[: self._size] if data[self._size :] == _END else None]
