"""Scoring with a `modal` model, whose graph takes modes and not the window."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from models.modal.tracking import ModeTracker, sets_of
from models.scoring.card import FLAT, NOT_FINITE, SOUND, Card
from models.scoring.layout import Floats

ModeRows = tuple[tuple[float, ...] | None, ...]


def run_on_modes(
    graph: Callable[[dict[str, Floats]], dict[str, Any]],
    card: Card,
    window: Floats,
    judged: Sequence[ModeRows],
    memory: int,
) -> dict[str, Any]:
    """Identification has no graph, so it is done here, and so are the checks of the channels that it takes.

    `judged` are the modes of earlier verdicts, oldest first, of which the last `memory` are averaged with the window's.
    """
    tracker = ModeTracker.from_card(card.details)
    faults = np.full(len(window), SOUND)
    rows = list(tracker.rows)
    faults[rows] = np.where(window[rows].min(axis=1) == window[rows].max(axis=1), FLAT, SOUND)
    faults[~np.isfinite(window).all(axis=1)] = NOT_FINITE
    table = tracker.table([]) if faults.any() else tracker(window)
    alike = [modes for modes in judged if len(modes) == len(table)]
    before = [[row or [np.nan] * table.shape[1] for row in modes] for modes in alike[::-1][:memory][::-1]]
    out = graph({"modes": sets_of(np.array([*before, table]))})
    return out | {"modes": table, "faults": faults, "valid": out["valid"] and not faults.any()}
