"""What is wrong with a station now. Each trouble is logged when it begins and when it ends, and not in between."""

import logging
import math
import time

log = logging.getLogger(__name__)

SHOWN_S = 3600.0  # for a trouble that is over as it happens


class Troubles:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._now: dict[str, tuple[str, float]] = {}

    def report(self, key: str, message: str, level: int = logging.WARNING, lasts_s: float = math.inf) -> None:
        """Begin a trouble, or change its words. One that is over as it happens `lasts_s`, so that it is seen."""
        if key not in self.standing():
            log.log(level, "%s", message, extra={"trouble": key})
        self._now[key] = message, time.monotonic() + lasts_s

    def follow(self, key: str, message: str | None, level: int = logging.WARNING) -> None:
        """`report` a message, or without one `clear` the trouble."""
        if message:
            self.report(key, message, level)
        else:
            self.clear(key)

    def clear(self, key: str) -> None:
        """End it, if it stands."""
        if self._now.pop(key, None) is not None:
            log.info("%s: in order again", key, extra={"trouble": key})

    def standing(self) -> dict[str, str]:
        """The message of each, by key."""
        return {key: message for key, (message, end) in self._now.copy().items() if time.monotonic() < end}
