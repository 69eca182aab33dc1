"""Waiting for a condition, and finding a free port."""

import socket
import time
from collections.abc import Callable
from typing import Any

PATIENCE_S = 300.0  # Only a failure takes this long, however slow the computer.


def until(condition: Callable[[], Any], seconds: float = PATIENCE_S) -> Any:
    """Its first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"not within {seconds} s"
        time.sleep(0.01)
    return value


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
