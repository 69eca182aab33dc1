"""Whether the computer's clock can be believed."""

import time
from datetime import UTC, datetime

from edge.live.troubles import SHOWN_S, Troubles

EARLIEST = datetime(2025, 1, 1, tzinfo=UTC)  # This program is younger.
STEP_S = 5.0


class ClockWatch:
    """Events keep their order by id, whatever the clock does."""

    def __init__(self, troubles: Troubles) -> None:
        self._troubles = troubles
        self._offset = time.time() - time.monotonic()
        self._has_compared = False

    def step(self, newest_stored: datetime | None) -> None:
        """`newest_stored` is the time of the last event of the run before, once that is known."""
        now = time.time()
        offset = now - time.monotonic()
        step = offset - self._offset
        self._offset = offset
        if newest_stored and not self._has_compared:
            self._has_compared = True
            step = min(step, now - newest_stored.timestamp())
        if now < EARLIEST.timestamp():
            date = time.strftime("%Y-%m-%d", time.gmtime(max(now, 0)))
            self._troubles.report("clock", f"the computer's clock says {date}, so events bear a wrong time; set it")
        elif abs(step) > STEP_S:
            way = "forward" if step > 0 else "back"
            message = f"the computer's clock has stepped {way} by {abs(step):.0f} s; events keep their order by id"
            self._troubles.report("clock", message, lasts_s=SHOWN_S)
