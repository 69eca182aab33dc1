"""The resting level of a signal that has an offset or wanders."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from daq.event import Floats

POINTS = 64  # samples that stand for the window
UPDATES = 8  # times a window that the level is renewed


class Baseline:
    """A running median over the past `window` samples, which a pulse shorter than half of that does not move.

    The samples that it looks at and the moments that it is renewed are fixed by the sample count, never by the
    blocks. The first window has no past, so it is held back and then judged against its own median.
    """

    def __init__(self, window: int) -> None:
        self._window = window
        self._stride = max(1, window // POINTS)
        self._points: deque[float] = deque(maxlen=window // self._stride)
        self._step = self._stride * max(1, window // self._stride // UPDATES)
        self._held: Floats | None = np.empty(0)
        self._seen = 0
        self._level = 0.0

    def follow(self, samples: Floats, *, last: bool = False) -> Iterator[tuple[Floats, float]]:
        """Yield the stream again in consecutive pieces, each with its resting level. `last` releases what is held."""
        if self._held is not None:
            samples = self._held = np.concatenate([self._held, samples])
            if len(samples) < self._window and not last:
                return
            self._held = None
            self._remember(samples[: self._window : self._stride])
            self._renew()
        while len(samples):
            room = self._step - self._seen % self._step
            piece, samples = samples[:room], samples[room:]
            yield piece, self._level
            self._remember(piece[-self._seen % self._stride :: self._stride])
            self._seen += len(piece)
            if len(piece) == room:
                self._renew()

    def _remember(self, samples: Floats) -> None:
        self._points.extend(value for value in samples.tolist() if value - value == 0)  # false for NaN and infinity

    def _renew(self) -> None:
        self._level = sorted(self._points)[len(self._points) // 2] if self._points else np.nan
