"""Maps a device's sample index to the host's steady clock. No I/O: times are arguments."""

from collections import deque
from itertools import pairwise

BIN_S = 2.0
BINS = 150  # Five minutes: long against delivery jitter, short against a crystal's drift with temperature.
MIN_SPAN_S = 20.0  # Over less, a millisecond of jitter outweighs the drift being measured.
MAX_DRIFT = 1e-3  # Ten times a poor crystal. More than this is a backlog, not drift.

_Point = tuple[float, float]


class Clock:
    """Follows one device's time base from when its samples arrive.

    A sample can arrive late but never early, so the fit is the line that passes under all arrivals and closest to
    them. It lives on the steady clock, so a step of the wall clock leaves it alone.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate
        self._earliest: deque[_Point] = deque(maxlen=BINS)  # (device seconds, least delay) of each bin
        self._line = (0.0, 0.0)  # delay at device time 0, and drift; one tuple, as other threads read it

    @property
    def drift_ppm(self) -> float:
        """How much slower than its stated rate the device runs, by the host's clock."""
        return self._line[1] * 1e6

    def observe(self, index: int, steady: float) -> None:
        """Note that sample `index` had been taken when the host's clock read `steady` seconds."""
        at = index / self.rate
        delay = steady - at
        if self._earliest and self._earliest[-1][0] // BIN_S == at // BIN_S:
            if delay >= self._earliest[-1][1]:
                return
            self._earliest.pop()
        self._earliest.append((at, delay))
        drift = self._line[1]
        if at - self._earliest[0][0] >= MIN_SPAN_S:
            drift = min(max(_slope_under(list(self._earliest)), -MAX_DRIFT), MAX_DRIFT)
        self._line = (min(late - drift * when for when, late in self._earliest), drift)

    def restart(self) -> None:
        """Forget the phase, after a break in sampling. The drift is the crystal's and is kept."""
        self._earliest.clear()

    def steady_at(self, index: float) -> float:
        """The steady-clock time of a sample."""
        delay, drift = self._line
        return delay + index / self.rate * (1 + drift)

    def index_at(self, steady: float) -> float:
        """The fractional sample index at a steady-clock time."""
        delay, drift = self._line
        return (steady - delay) / (1 + drift) * self.rate


def _slope_under(points: list[_Point]) -> float:
    """Slope of the line under all points with the least total distance: the lower hull's edge at their mean."""
    hull: list[_Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = sum(x for x, _ in points) / len(points)
    return next((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(hull) if x1 >= middle)
