"""How long work shows its progress without knowing of a screen."""

from collections.abc import Callable, Iterable
from typing import Any

# Wraps the steps of a long job, given a description and their number. A progress bar fits.
Track = Callable[[Iterable[Any], str, int], Iterable[Any]]


def untracked(steps: Iterable[Any], _description: str, _total: int) -> Iterable[Any]:
    """Shows nothing."""
    return steps
