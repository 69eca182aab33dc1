"""A station's own threads. None dies unseen: what ends one ends the station."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

STOP_TIMEOUT_S = 60.0


class Threads:
    """`failure` is what ended the first thread to fail."""

    def __init__(self) -> None:
        self.failure: Exception | None = None

    @contextmanager
    def running(self, name: str, job: Callable[[threading.Event], None]) -> Iterator[threading.Event]:
        """Run a job, which is given an event that tells it to end. Yields one that is set when it has."""
        stop = threading.Event()
        ended = threading.Event()

        def work() -> None:
            try:
                job(stop)
            except Exception as error:  # noqa: BLE001 - raised again by the station's own thread
                self.failure = self.failure or error
            finally:
                ended.set()

        thread = threading.Thread(target=work, name=name, daemon=True)
        thread.start()
        try:
            yield ended
        finally:
            stop.set()
            thread.join(STOP_TIMEOUT_S)
            if thread.is_alive():
                log.error("the %s thread has not ended within %g s", name, STOP_TIMEOUT_S)
