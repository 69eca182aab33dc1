"""The resting level of a signal that has an offset or wanders."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from daq.event import Floats

POINTS = 64  # samples that stand for the window
UPDATES = 8  # times a window that the level is renewed


class RestingLevel:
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
        self._bounds: tuple[float, float] | None = None  # of the level, and of the points that later ones come from

    def follow(self, samples: Floats, *, last: bool = False) -> Iterator[tuple[Floats, float]]:
        """Yield the stream again in consecutive pieces, each with its resting level. `last` releases what is held."""
        self._bounds = None
        if self._held is not None:
            samples = np.concatenate([self._held, samples])
            self._held = samples
            if len(samples) < self._window and not last:
                return
            self._held = None
            self._remember(samples[: self._window : self._stride])
            self._renew()
        while len(samples):
            room = self._step - self._seen % self._step
            piece = samples[:room]
            samples = samples[room:]
            yield piece, self._level
            self._remember(piece[-self._seen % self._stride :: self._stride])
            self._seen += len(piece)
            if len(piece) == room:
                self._renew()

    def pass_over(self, samples: Floats, distance: float) -> bool:
        """Take the samples in one step if none can be `distance` from its resting level. Otherwise `follow` them.

        A median lies among its points, so the range of those and of the samples bounds every such distance.
        """
        if self._held is not None or not (len(samples) and self._points):
            return False
        least, most = self._bounds or (min(self._level, *self._points), max(self._level, *self._points))
        low = samples.item(samples.argmin())  # This finds a NaN first, and so does argmax.
        high = samples.item(samples.argmax())
        low = least if least < low else low
        high = most if most > high else high
        if not (high - low < distance and low <= least):
            return False
        seen = self._seen
        stride = self._stride
        self._bounds = (low, high)
        points = samples[-seen % stride :: stride].tolist()
        self._seen = seen + len(samples)
        if (renewed := self._seen - self._seen % self._step) > seen:
            early = (renewed - seen) // stride
            self._points.extend(points[:early])
            self._renew()
            del points[:early]
        self._points.extend(points)
        return True

    def _remember(self, samples: Floats) -> None:
        self._points.extend(value for value in samples.tolist() if value - value == 0)  # false for NaN and infinity

    def _renew(self) -> None:
        self._level = sorted(self._points)[len(self._points) // 2] if self._points else np.nan
