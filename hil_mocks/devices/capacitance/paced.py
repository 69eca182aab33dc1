"""The base of serial mocks that send readings on a timer."""

import math
from abc import abstractmethod
from typing import ClassVar

from hil_mocks.devices.byte_mock import ByteMock

ANY_PORT = "socket://127.0.0.1:0"
MAX_BURST = 200  # frames made in one go, so that a mock that is behind still hears its clients


class PacedMock(ByteMock):
    """Takes a reading each period while it has a client. A subclass calls `_pace` and supplies `_frame`."""

    SERIAL: ClassVar[bool] = True
    _period_s = math.inf
    _next_s = math.inf

    @abstractmethod
    def _frame(self, uptime_s: float) -> bytes:
        """The bytes of the reading at that moment."""

    def _pace(self, period_s: float) -> None:
        """Send the first frame one period from now. Infinity stops the timer."""
        self._period_s = period_s
        self._next_s = self._clock.uptime_s() + period_s

    def _tick(self) -> float:
        if not self._connections:
            self._pace(self._period_s)
            return math.inf
        now_s = self._clock.uptime_s()
        for _ in range(MAX_BURST):
            if self._next_s > now_s:
                break
            frame = self._frame(self._next_s)
            for connection in self._connections:
                connection.send(frame)
            self._next_s += self._period_s
        return self._next_s
