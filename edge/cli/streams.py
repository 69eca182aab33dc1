"""Standard output and standard error of a running station, which must go on whether or not anybody reads them."""

import errno
import io
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO, cast

log = logging.getLogger(__name__)

MAX_WAITING = 10_000  # writes. Beyond it the oldest are lost.
STUCK_S = 10.0
LAST_WRITE_S = 10.0  # At the end, the reader may take this long over each write.


class BackgroundStream(io.TextIOBase):
    """Stands in for a stream, and writes to it from a thread of its own.

    `lost` counts the writes that it gave up. `is_broken` says that the reader has gone for good.
    """

    def __init__(self, stream: TextIO, name: str) -> None:
        stream.flush()
        self._stream = stream
        self._name = name
        self._waiting: deque[str] = deque()
        self._changed = threading.Condition()
        self._is_ending = False
        self._writing_since: float | None = None
        self._written = 0
        self._error: str | None = None
        self._is_torn = False
        self.lost = 0
        self.is_broken = False
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        """It never waits."""
        with self._changed:
            self._waiting.append(text)
            if len(self._waiting) > MAX_WAITING:
                self._waiting.popleft()
                self.lost += 1
            self._changed.notify()
        return len(text)

    def isatty(self) -> bool:
        return self._stream.isatty()

    def trouble(self) -> str | None:
        """What is wrong with it now, if anything is."""
        since = self._writing_since
        if since is not None and time.monotonic() - since > STUCK_S:
            return f"nobody reads {self._name}: {len(self._waiting)} lines wait, and {self.lost} are lost"
        return self._error and f"{self._name} cannot be written ({self._error}), and {self.lost} lines are lost"

    def finish(self) -> None:
        """Wait for what is left, as long as the reader takes any of it."""
        with self._changed:
            self._is_ending = True
            self._changed.notify()
        written = None
        while self._thread.is_alive() and written != self._written:
            written = self._written
            self._thread.join(LAST_WRITE_S)
        with self._changed:
            self.lost += len(self._waiting) + self._thread.is_alive()
            self._waiting.clear()

    def _serve(self) -> None:
        while True:
            with self._changed:
                while not (self._waiting or self._is_ending):
                    self._changed.wait(STUCK_S)
                if not self._waiting:
                    return
                text = self._waiting.popleft()
            self._writing_since = time.monotonic()
            try:
                self._write_through(text)
                self._error = None
            except OSError as error:
                # Windows calls a pipe without a reader an invalid argument.
                self.is_broken = self.is_broken or error.errno in (errno.EPIPE, errno.EINVAL)
                self._error = error.strerror or str(error)
                self.lost += 1
            self._writing_since = None
            self._written += 1

    def _write_through(self, text: str) -> None:
        """Past the stream's buffer: a thread that is stuck in that would keep the interpreter from ending."""
        buffer = getattr(self._stream, "buffer", None)
        raw = getattr(buffer, "raw", buffer)
        if not isinstance(raw, io.RawIOBase):
            self._stream.write(text)
            self._stream.flush()
            return
        text = f"\n{text}" if self._is_torn else text
        left = text.replace("\n", os.linesep).encode(self._stream.encoding, "backslashreplace")
        while left:
            if (count := raw.write(left)) is None:  # It is set not to block.
                time.sleep(0.05)
            else:
                left = left[count:]
                self._is_torn = bool(left)


@contextmanager
def streams_in_background() -> Iterator[tuple[BackgroundStream, BackgroundStream]]:
    """In place of `sys.stdout` and `sys.stderr`, within the block."""
    output = BackgroundStream(sys.stdout, "standard output")
    errors = BackgroundStream(sys.stderr, "standard error")
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        try:
            yield output, errors
        finally:
            output.finish()
            if output.lost and not output.is_broken:
                log.error("%d lines did not reach standard output; `bladewatch events` lists all", output.lost)
            errors.finish()
