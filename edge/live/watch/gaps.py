"""A device that is up whenever one looks, and keeps losing samples. No I/O: times are arguments."""

from collections import deque

from edge.core.wording import lasting

SPAN_S = 600.0
LEAST_GAPS = 3
LEAST_SHARE = 0.05  # of the span


class GapWatch:
    """For one device."""

    def __init__(self) -> None:
        self._totals = (0, 0.0)
        self._recent: deque[tuple[float, int, float]] = deque()  # one at most for each look within the span

    def update(self, now: float, gaps: int, lost_s: float) -> str | None:
        """What is wrong, given its gaps so far and their length."""
        if gaps > self._totals[0]:
            self._recent.append((now, gaps - self._totals[0], lost_s - self._totals[1]))
            self._totals = (gaps, lost_s)
        while self._recent and self._recent[0][0] < now - SPAN_S:
            self._recent.popleft()
        count = sum(each[1] for each in self._recent)
        seconds = sum(each[2] for each in self._recent)
        if count < LEAST_GAPS or seconds < LEAST_SHARE * SPAN_S:
            return None
        return f"has lost {lasting(seconds)} in {count} gaps within {lasting(SPAN_S)}"
