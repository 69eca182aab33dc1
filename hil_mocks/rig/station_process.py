"""Running the `bladewatch` command beside a test, in a process of its own, so that the test imports nothing of it."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

from hil_mocks.rig.rig import Rig

TIMEOUT_S = 300.0  # for the next line
STOP_S = 90.0
MAX_UNREAD = 10_000  # lines
MAX_LOG_BYTES = 4000  # of the log's end, in an error
OUR_FOLDER = Path(__file__).resolve().parents[2]

Line = dict[str, Any]


class CommandError(RuntimeError):
    """The command failed, or printed nothing in time. The message ends with its log."""


class CommandProcess:
    """A running command. Iterating gives the lines that it prints with `--json`, as they come, until it ends."""

    def __init__(self, words: Sequence[object], timeout_s: float = TIMEOUT_S) -> None:
        self._words = [str(word) for word in words]
        self._timeout_s = timeout_s
        self._unread: queue.Queue[bytes | None] = queue.Queue(MAX_UNREAD)
        self._ended = False
        self._closing = threading.Event()
        # Our packages go first on the path, before any of the user's that has the same name.
        path = os.pathsep.join(filter(None, [str(OUR_FOLDER), os.environ.get("PYTHONPATH")]))
        with ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile("a+b"))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "edge.cli", *self._words, "--json"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env=os.environ | {"PYTHONPATH": path},
            )
            stack.pop_all()
        self._reader = threading.Thread(target=self._read, name="bladewatch output", daemon=True)
        self._reader.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Line:
        if self._ended:
            raise StopIteration
        try:
            line = self._unread.get(timeout=self._timeout_s)
        except queue.Empty:
            raise self._error(f"printed nothing for {self._timeout_s:g} s") from None
        if line is not None:
            return dict(json.loads(line))
        self._ended = True
        if status := self._process.wait(STOP_S):
            raise self._error(f"ended with status {status}")
        raise StopIteration

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._hand_over(line)
        self._hand_over(None)

    def _hand_over(self, line: bytes | None) -> None:
        while not self._closing.is_set():
            with suppress(queue.Full):
                self._unread.put(line, timeout=0.1)
                return

    def _error(self, what: str) -> CommandError:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - MAX_LOG_BYTES))
        log = self._log.read().decode(errors="replace").strip()
        return CommandError(f"`bladewatch {' '.join(self._words)}` {what}. Its log ends:\n{log}")

    def close(self) -> None:
        """Stop it. Raises `CommandError` if it had failed by itself, and no iteration has said so."""
        if self._closing.is_set():
            return
        self._closing.set()
        unnoticed = None if self._ended else self._process.poll()
        self._ended = True
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_S)
        self._process.kill()
        self._process.wait(STOP_S)
        self._reader.join(STOP_S)
        with closing(self._log):
            if unnoticed:
                raise self._error(f"ended with status {unnoticed}")


class StationRig(Rig):
    """What the pytest fixture gives: a rig that can also run its `station`, and any other command."""

    def run(
        self,
        *,
        events: int | None = None,
        seconds: float | None = None,
        label: str | None = None,
        size: float | None = None,
        model: Path | str | None = None,
        timeout_s: float = TIMEOUT_S,
    ) -> CommandProcess:
        """Start `bladewatch run` with these options. It is stopped before the mocks are, at the latest."""
        options = {"events": events, "seconds": seconds, "label": label, "size": size, "model": model}
        flags = [f"--{name}={value}" for name, value in options.items() if value is not None]
        return self._serving.enter_context(CommandProcess(["run", self.station, *flags], timeout_s))

    def command(self, *words: object, timeout_s: float = TIMEOUT_S) -> list[Line]:
        """Run a command to its end, as in `command("events", rig.store)`, and return its lines."""
        with CommandProcess(words, timeout_s) as process:
            return list(process)

    @property
    def store(self) -> Path:
        """The store of `station`."""
        return self.station.with_name("store")
