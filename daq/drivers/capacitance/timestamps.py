"""Dates streamed readings on the host's clock. No I/O: the time of arrival is an argument."""

import math
from collections.abc import Sequence

import numpy as np

from daq.event import Floats

LEAK = 0.01  # twice the worst drift of an Arduino's ceramic resonator
WRAPS_S = (2**32 * 1e-6, 2**32 * 1e-3)  # 32-bit counters of microseconds and of milliseconds
SLACK_S = 0.05
LATE_S = 1.0


class Timestamper:
    """Gives times that never go backward, nor lie after the arrival of their readings."""

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz
        self._last = -math.inf
        self.restart(0.0)

    def restart(self, now: float) -> None:
        """Forget the board's timer, as after connecting."""
        self._opened = now
        self._late_since = math.inf
        self._board_s: float | None = None
        self._first: float | None = None
        self._count = 0

    @property
    def rate_hz(self) -> float | None:
        """The mean rate of readings since the restart."""
        if self._first is None or self._last <= self._first:
            return None
        return (self._count - 1) / (self._last - self._first)

    def spread(self, count: int, arrived: float) -> Floats:
        """Times for readings that carry none: back from their arrival, at the nominal spacing."""
        return self._in_order(arrived - self._period_s * np.arange(count, dtype=np.float64)[::-1])

    def follow(self, board_s: Sequence[float], arrived: float) -> tuple[Floats, list[int]]:
        """Times for readings that the board dated, and the indices of those before which its timer went back.

        Delays only ever add, so the least of arrival minus board time is the best offset between the clocks. It may
        rise by `LEAK`, or a slow board would fall ever further behind.
        """
        possible_s = max((arrived - max(self._last, self._opened)) * (1 + LEAK) + SLACK_S, 5 * self._period_s)
        anchored = self._board_s is not None
        steps = []
        restarts = []
        for index, now_s in enumerate(board_s):
            step = 0.0 if self._board_s is None else now_s - self._board_s
            self._board_s = now_s
            if wrapped := [step + wrap for wrap in WRAPS_S if step < 0 <= step + wrap <= possible_s + LATE_S]:
                step = wrapped[0]
            elif not 0 <= step <= possible_s:
                if step < 0:
                    restarts.append(index)
                step = self._period_s
                anchored = False
            steps.append(step)
        since = np.cumsum(steps)
        times = arrived - (since[-1] - since)
        if anchored:
            leaked = np.minimum(times, self._last + since * (1 + LEAK))
            self._late_since = min(self._late_since, arrived) if arrived - leaked[-1] > LATE_S else math.inf
            # A backlog is late for a moment. Staying late means that the timer lost time without going back.
            if arrived - self._late_since < LATE_S:
                return self._in_order(leaked), restarts
        self._late_since = math.inf
        return self._in_order(times), restarts

    def _in_order(self, times: Floats) -> Floats:
        if times[0] <= self._last:  # Earlier readings were dated too late, and cannot be taken back.
            times = np.maximum(times, np.linspace(self._last, times[-1], len(times) + 1)[1:])
        self._first = float(times[0]) if self._first is None else self._first
        self._count += len(times)
        self._last = float(times[-1])
        return times
