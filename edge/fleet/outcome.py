"""What a worker sends back. Errors and warnings travel as text, since a worker's log reaches nobody."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from edge.core.errors import InputError, StorageError
from models import ModelError

MAX_SAID = 5


@dataclass
class Outcome:
    """Of one trigger of one store. `status` is what it adds to the exit status: 2 for bad input, 1 for a failure."""

    store: str
    trigger: str | None = None
    model: str | None = None
    done: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    errors: int = 0
    status: int = 0
    warnings: list[str] = field(default_factory=list)

    def fail(self, error: Exception) -> None:
        """The first error's words are kept, and the others counted."""
        self.errors += 1
        if self.error is None:
            self.error, self.status = explained(error)

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        more = f" (and {self.errors - 1:,} more)" * (self.errors > 1)
        said = {"warnings": self.warnings, "error": self.error and self.error + more}
        return {"store": self.store, "trigger": self.trigger or None, "model": self.model, **self.done, **said}


def explained(error: Exception) -> tuple[str, int]:
    """An error's words, and its exit status."""
    if isinstance(error, InputError | ModelError):
        return str(error), 2
    return str(error) if isinstance(error, StorageError | OSError) else f"unexpected {error!r}", 1


@contextmanager
def attempt(outcome: Outcome) -> Iterator[None]:
    """Whatever goes wrong within, and whatever this thread warns of, goes into the outcome."""
    handler = _WarningHandler(outcome.warnings)
    logger = logging.getLogger("edge")
    logger.addHandler(handler)
    try:
        yield
    except Exception as error:  # noqa: BLE001 - one store must not stop the others
        outcome.error = None
        outcome.fail(error)
    finally:
        logger.removeHandler(handler)


class _WarningHandler(logging.Handler):
    def __init__(self, said: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._said = said
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self._said.append(record.getMessage())
            del self._said[:-MAX_SAID]  # The last are about the model as a whole.
