"""The levels of the counter, analog and digital outputs, and the log of their pulses."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

LOG_LENGTH = 10_000

_log = logging.getLogger(__name__)


@dataclass
class _Pulse:
    time_s: float
    output: str
    high_s: float


class Outputs:
    """Every output is high or low, and has a list of planned edges. Times are seconds on the timeline."""

    def __init__(self, on_pulse: Callable[[str], None] | None) -> None:
        self._on_pulse = on_pulse
        self._high: dict[str, _Pulse] = {}
        self._planned: dict[str, deque[tuple[float, bool]]] = {}
        self._pulses: deque[_Pulse] = deque(maxlen=LOG_LENGTH)

    def is_high(self, output: str) -> bool:
        """The level as of the last ``advance``."""
        return output in self._high

    def pulses(self) -> list[tuple[float, str, float]]:
        """(time of the rise, output, seconds high), oldest first."""
        return [(pulse.time_s, pulse.output, pulse.high_s) for pulse in self._pulses]

    def plan(self, output: str, edges: Iterable[tuple[float, bool]]) -> None:
        """Replace what an output is going to do by these (time, level) pairs, given in order."""
        self._planned[output] = deque(edges)

    def next_edge_s(self) -> float:
        """When the next planned edge is due; infinite if there is none."""
        return min((edges[0][0] for edges in self._planned.values() if edges), default=math.inf)

    def advance(self, now_s: float) -> None:
        """Carry out the edges that are due."""
        for output, edges in self._planned.items():
            while edges and edges[0][0] <= now_s:
                time_s, high = edges.popleft()
                self.drive(output, high, time_s)

    def drive(self, output: str, high: bool, time_s: float) -> None:
        """Set a level. A pulse is logged at its rise with its planned length, and corrected at its fall."""
        if not high and output in self._high:
            pulse = self._high.pop(output)
            pulse.high_s = round(time_s - pulse.time_s, 9)
        elif high and output not in self._high:
            fall_s = next((at_s for at_s, level in self._planned.get(output, ()) if not level), math.inf)
            self._high[output] = _Pulse(time_s, output, round(fall_s - time_s, 9))
            self._pulses.append(self._high[output])
            if self._on_pulse is not None:
                try:
                    self._on_pulse(output)
                except Exception:  # noqa: BLE001
                    # A real output does not fail because the thing wired to it did.
                    _log.exception("on_pulse failed for %s", output)
