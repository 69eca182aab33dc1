"""Serving on the station's `[web]` address."""

import threading

from edge.running.monitor import Monitor


def serve(monitor: Monitor, token: str | None, done: threading.Event) -> None:
    """Its thread's whole job, until `done` is set."""
    raise NotImplementedError
