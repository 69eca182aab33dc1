"""What the mock interrogators share: fibres with peaks on them."""

from collections.abc import Sequence

import numpy as np

from hil_mocks.devices.byte_mock import ByteMock
from hil_mocks.devices.ports import Connection
from hil_mocks.timeline import Array, Signal, Timeline

HIGHEST_NM = 2500.0

Peaks = tuple[list[int], Array]  # how many each fibre has, and their wavelengths in nm, by fibre and then rising


def whole(text: bytes) -> int | None:
    """The number that a client sent, if it is one from 0 to 999,999,999."""
    return int(text) if text.isdigit() and len(text) < 10 else None


def take_requests(connection: Connection, end: bytes) -> list[bytes]:
    """Remove from the inbox every request that has its ending."""
    *requests, rest = bytes(connection.inbox).split(end)
    connection.inbox[:] = rest
    return [request.strip() for request in requests]


class FbgMock(ByteMock):
    """`fibres` has the fibre of each row of the signal, counted from 1."""

    def __init__(
        self, signal: Signal, fibres: Sequence[int], count: int, addresses: Sequence[str], timeline: Timeline | None
    ) -> None:
        super().__init__(signal, addresses, timeline)
        self._fibre_count = count
        self._fibres = [self._checked(fibre) for fibre in fibres]
        self._strays: list[tuple[int, float]] = []

    def add_peak(self, fibre: int, nm: float) -> None:
        """Show a peak that belongs to no row, such as a side lobe or a reflection from a connector."""
        with self._lock:
            self._strays.append((self._checked(fibre), nm))

    def clear_peaks(self) -> None:
        """Remove all that `add_peak` added."""
        with self._lock:
            self._strays.clear()

    def _checked(self, fibre: int) -> int:
        if not 1 <= fibre <= self._fibre_count:
            raise ValueError(f"{type(self).__name__} has no fibre {fibre}; its last is {self._fibre_count}")
        return fibre

    def _measure(self, uptime_s: float, rate_hz: float = 1.0, count: int = 1) -> list[Peaks]:
        """Take `count` readings."""
        strays = np.array([nm for _, nm in self._strays]).reshape(-1, 1).repeat(count, axis=1)
        nm = np.vstack([self._sample(uptime_s, rate_hz, count), strays])
        nm[~((nm > 0) & (nm < HIGHEST_NM))] = np.nan
        on = np.array(self._fibres + [fibre for fibre, _ in self._strays])
        fibres = [np.sort(nm[on == fibre], axis=0) for fibre in range(1, self._fibre_count + 1)]
        counts = np.array([np.isfinite(fibre).sum(axis=0) for fibre in fibres]).T.tolist()
        return [(each, scan[np.isfinite(scan)]) for each, scan in zip(counts, np.vstack(fibres).T, strict=True)]
