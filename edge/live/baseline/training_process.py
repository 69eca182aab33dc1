"""Training in another process, which gives way to the station. Run as a module, this is that process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from edge.analysis.retraining import Recipe, baseline_events, healthy_events
from edge.core.errors import InputError, StorageError
from edge.store import Store
from models import ModelError

TRAINING_S = 6 * 3600.0
NICENESS = 15  # Training gives way to the station, and so takes long on a busy computer.


@dataclass(frozen=True)
class TrainingJob:
    """To train on the healthy events from `first_event` on, or on the baseline of the store's model `like`."""

    store: str
    trigger: str
    recipe: Recipe
    first_event: int
    like: str | None = None


class TrainingProcess:
    """Raises `OSError` where there is no memory for a process, or no room for its files."""

    def __init__(self, job: TrainingJob) -> None:
        self.job = job
        self._deadline = time.monotonic() + TRAINING_S
        with ExitStack() as files:
            request, self._model, self._said = (files.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            request.write(json.dumps(asdict(job)).encode())
            request.seek(0)
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=request, stdout=self._model, stderr=self._said)
            self._files = files.pop_all()
        if sys.platform != "win32":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self._process.pid, NICENESS)

    @property
    def is_over(self) -> bool:
        """Whether it has ended, or has had its time."""
        return self._process.poll() is not None or time.monotonic() > self._deadline

    def result(self) -> bytes:
        """The model's file. Raises `ModelError` with the reason why there is none."""
        if self._process.poll() == 0:
            self._model.seek(0)
            return self._model.read()
        self._said.seek(max(0, self._said.seek(0, os.SEEK_END) - 2000))
        lines = self._said.read().decode(errors="replace").splitlines()
        raise ModelError(lines[-1] if lines and self._process.poll() == 1 else "it was stopped")

    def close(self) -> None:
        """Stop it."""
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(30)
        self._files.close()


def _main() -> None:
    told = json.load(sys.stdin.buffer)
    job = TrainingJob(**told | {"recipe": Recipe(**told["recipe"])})
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # What a library prints must not get into the model.
        try:
            with Store(job.store) as store:
                if job.like is None:
                    events = healthy_events(store, job.trigger, job.first_event)
                else:
                    events = baseline_events(store, store.model(job.like), job.trigger, job.first_event)
            output.write(job.recipe.train(Path(job.store), job.trigger, events).content)
        except (InputError, ModelError, StorageError) as error:
            sys.exit(str(error))


if __name__ == "__main__":
    _main()
