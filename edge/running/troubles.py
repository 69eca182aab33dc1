"""What is wrong with a station now. Each trouble is logged when it begins and when it ends, and not in between."""

import logging

log = logging.getLogger(__name__)


class Troubles:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._now: dict[str, str] = {}

    def report(self, key: str, message: str, level: int = logging.WARNING) -> None:
        """Begin a trouble, or change its words."""
        if key not in self._now:
            log.log(level, "%s", message, extra={"trouble": key})
        self._now[key] = message

    def clear(self, key: str) -> None:
        """End it, if it stands."""
        if self._now.pop(key, None) is not None:
            log.info("%s: in order again", key, extra={"trouble": key})

    def standing(self) -> dict[str, str]:
        """The message of each, by key."""
        return self._now.copy()
