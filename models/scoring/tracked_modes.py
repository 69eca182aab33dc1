"""Scoring with a `modal` model, whose graph takes modes and not the window."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from models.modal.tracking import ModeTracker, sets_of
from models.modal.yaw import OTHER_MODES, TOO_QUIET, Strays, level_of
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
    """Identification has no graph, so it is done here, and so are the checks of its channels and of yaw.

    `judged` are the modes of earlier verdicts, oldest first, of which the last `memory` are averaged with the window's.
    """
    tracker = ModeTracker.from_card(card.details)
    faults = np.full(len(window), SOUND)
    rows = [*tracker.rows, *tracker.across]
    faults[rows] = np.where(window[rows].min(axis=1) == window[rows].max(axis=1), FLAT, SOUND)
    faults[~np.isfinite(window).all(axis=1)] = NOT_FINITE
    table = tracker.table([]) if faults.any() else tracker(window)
    yaw = card.details.get("yaw")
    turned = yaw is not None and Strays(**yaw["strays"]).are_in(tracker.bare(table))
    if turned:
        table = tracker.table([])
    alike = [modes for modes in judged if _fits(modes, table)]
    before = [[row or [np.nan] * table.shape[1] for row in modes] for modes in alike[::-1][:memory][::-1]]
    out = graph({"modes": sets_of(np.array([*before, table]))})
    over = out["known"] and out["index"] > out["limit"] and not faults.any()
    if turned:
        out |= {"known": False, "unknown": OTHER_MODES}
    elif yaw is not None and over and level_of(tracker.motion(window)) < yaw["least_level"]:
        out |= {"known": False, "unknown": TOO_QUIET}
    return out | {"modes": table, "faults": faults, "valid": out["valid"] and not faults.any()}


def _fits(modes: ModeRows, table: Floats) -> bool:
    """Whether an earlier verdict's modes have the table's rows and columns."""
    return len(modes) == len(table) and all(len(row) == table.shape[1] for row in modes if row)
