"""Commissioning without a laptop: the first events are the baseline, and another process trains on them."""

import logging
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from typing import IO

from daq import Event
from edge.core.entry import HEALTHY, NO_LABEL, Label
from edge.core.errors import StorageError
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.station import Station

log = logging.getLogger(__name__)

TRAINING_S = 6 * 3600.0
NICENESS = 15  # Training gives way to the station, and so takes long on a busy computer.
RETRY_S = 60.0  # where the process could not even be started
MOST = 3  # times the baseline. Taking ever more events as healthy would take in damage too.
MORE = 0.25  # of the baseline, to collect before training is tried again


class Learner:
    """For one trigger. It is `active` until the model's file is there."""

    def __init__(self, station: Station, trigger: str, connection: StoreConnection, troubles: Troubles) -> None:
        self._station = station
        self._trigger = trigger
        self._troubles = troubles
        self._settings = station.learning[trigger]
        self._file = station.models[trigger]
        self._training: tuple[subprocess.Popen[bytes], IO[bytes], float] | None = None
        self.have = 0
        self.need = self._settings.learn or 0
        self._most = MOST * self.need
        self._connection = connection
        self.active = not self._file.exists()
        self._not_before = -math.inf
        self._count()
        if self.active:
            log.info("the first %d %s events are taken as healthy; there are %d", self.need, trigger, self.have)

    def _count(self) -> bool:
        """Whether the store has enough. An event that the disk would not take has been counted, and is not there."""
        whole = "SELECT count(*) FROM events WHERE trigger_name = ? AND label = ? AND NOT gaps AND dropped IS NULL"
        with suppress(StorageError), self._connection.open() as store:
            self.have = int(store.index.query(whole, [self._trigger, HEALTHY])[0][0])
            return self.have >= self.need
        return False

    def label(self, event: Event) -> Label:
        """For a new event."""
        if not self.active or self.have >= min(self.need, self._most) or event.gaps:
            return NO_LABEL
        self.have += 1
        return Label(HEALTHY)

    def step(self, stored: bool) -> None:
        """Begin or end the training if it is time to. `stored` says that no event is on its way to the disk."""
        if self._training is None:
            self.active = self.active and not self._file.exists()
            if not self.active:
                self._troubles.clear(f"training {self._trigger}")
            elif self.have >= self.need and stored and time.monotonic() > self._not_before and self._count():
                try:
                    self._begin()
                except OSError as error:  # No memory for a process, or no room for what it says.
                    self._not_before = time.monotonic() + RETRY_S
                    message = f"training cannot begin, and is tried again each minute: {error.strerror or error}"
                    self._troubles.report(f"training {self._trigger}", message, logging.ERROR)
            return
        process, said, deadline = self._training
        if process.poll() is None and time.monotonic() < deadline:
            return
        said.seek(max(0, said.seek(0, os.SEEK_END) - 2000))
        lines = said.read().decode(errors="replace").splitlines() or ["it was stopped"]
        self.close()
        if process.returncode == 0 or self._file.exists():
            self._troubles.clear(f"training {self._trigger}")
        else:
            self.need = self.have + max(1, round(MORE * (self._settings.learn or 0)))
            then = f"is tried again at {self.need} events" if self.need <= self._most else "waits for a restart"
            message = f"training failed, and {then}: {lines[-1].removeprefix('error: ')}"
            self._troubles.report(f"training {self._trigger}", message, logging.ERROR)

    def _begin(self) -> None:
        given = self._settings
        words = [
            f"--kind={self._trigger}",
            f"--alpha={given.alpha}",
            *[f"--method={given.method}"] * bool(given.method),
        ]
        words += [
            *(f"--set={key}={value}" for key, value in given.options.items()),
            *(f"--condition={each}" for each in given.conditions),
        ]
        command = [
            sys.executable,
            "-P",
            "-m",
            "edge.cli",
            "train",
            str(self._station.store.resolve()),
            f"--output={self._file.resolve()}",
        ]
        with ExitStack() as stack:
            said = stack.enter_context(tempfile.TemporaryFile())
            nothing = subprocess.DEVNULL
            process = subprocess.Popen([*command, *words], stdin=nothing, stdout=nothing, stderr=said)
            stack.pop_all()  # `close` ends it.
        log.info("training on %d %s events", self.have, self._trigger)
        self._training = process, said, time.monotonic() + TRAINING_S
        if sys.platform != "win32":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, NICENESS)

    @property
    def training(self) -> bool:
        """Whether the other process is at work."""
        return self._training is not None

    def close(self) -> None:
        """Stop the training. The next start begins it again."""
        if self._training:
            process, said, _ = self._training
            self._training = None
            process.kill()
            process.wait(30)
            said.close()
