"""A mock device's own time, which begins when it is switched on and drifts against the timeline."""

import math

from hil_mocks.timeline import Timeline


class DeviceClock:
    """`jump_s` is added to the time that a device reports. `wrap_at_s` is the uptime at which its counters overflow."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.ratio = 1.0
        self.restart()

    def restart(self, wrap_at_s: float | None = None) -> None:
        """Switch on now."""
        self._origin_s = self._timeline.now()
        self.jump_s = 0.0
        self.wrap_at_s = wrap_at_s

    def drift(self, ppm: float) -> None:
        """Run this much fast from now on, without a step."""
        if not abs(ppm) < 1e6:
            raise ValueError(f"a drift must lie between -1e6 and 1e6 ppm, not {ppm}")
        now = self._timeline.now()
        ratio = 1 + ppm * 1e-6
        self._origin_s = now - (now - self._origin_s) * self.ratio / ratio
        self.ratio = ratio

    def uptime_s(self) -> float:
        """Seconds since it was switched on, by its own crystal."""
        return (self._timeline.now() - self._origin_s) * self.ratio

    def timeline_s(self, uptime_s: float) -> float:
        """The true time of a moment of uptime."""
        return self._origin_s + uptime_s / self.ratio

    def counter(self, uptime_s: float, per_second: float, bits: int) -> int:
        """What an unsigned counter of `per_second` ticks reads at a moment of uptime."""
        before_wrap = 0 if self.wrap_at_s is None else round(self.wrap_at_s * per_second)
        return (math.floor(uptime_s * per_second + 1e-6) - before_wrap) % (1 << bits)
