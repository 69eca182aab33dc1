"""From healthy windows to a model with a limit."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from models.card import Card, fingerprint
from models.errors import ModelError
from models.export import export
from models.guard import Guard, levels
from models.layout import Floats, Layout
from models.limits import events_to_vouch_for, log_t_limit
from models.methods import default_method, find_method
from models.progress import Track, untracked
from models.runtime import Model

MIN_EVENTS = 10
MAX_EVENTS = 20_000
DEFAULT_ALPHA = 0.01
TRIALS = 8


def check_request(method: str | None, alpha: float) -> None:
    """Refuse what no baseline could satisfy, before one is read."""
    if not 0 < alpha < 0.5:
        raise ModelError(f"alpha is the share of healthy events that may alarm: between 0 and 0.5, not {alpha:g}")
    if method is not None:
        find_method(method)


def fit(
    windows: Sequence[Floats],
    layout: Layout,
    *,
    method: str | None = None,
    alpha: float = DEFAULT_ALPHA,
    ignored: Sequence[str] = (),
    track: Track = untracked,
) -> Model:
    """Train on healthy (channels, samples) windows, for a false-alarm rate of `alpha` an event.

    `windows` is gone through a few times and never held whole, so it may load its items on demand. Anything that
    the user should know about the result is in `card.notes`.
    """
    check_request(method, alpha)
    count = len(windows)
    if not MIN_EVENTS <= count <= MAX_EVENTS:
        raise ModelError(
            f"the baseline has {count} usable healthy events; give {MIN_EVENTS} to {MAX_EVENTS}, and better 30 or more"
        )
    if not layout.responses:
        raise ModelError("the events have no response channel, only a force")
    windows = _AsFloat64(windows)
    method = method or default_method(layout)
    detector = find_method(method)(layout)
    prints, guard = _survey(track(windows, "Checking the baseline", count), layout)
    held_out = detector.fit(windows, track)
    if not np.all(held_out > 1e-9):
        raise ModelError("the baseline events are all alike, up to scale; record separate hits")
    notes = []
    if count < events_to_vouch_for(alpha):
        notes.append(
            f"{count} baseline events are too few to vouch for a false-alarm rate of {alpha:g}: the limit assumes a "
            f"lognormal index, and the rate is approximate. {events_to_vouch_for(alpha)} events would be enough"
        )
    limit = log_t_limit(held_out, alpha)
    trained_range = {layout.names[layout.force]: guard.force} if guard.force and layout.force is not None else {}
    baseline = dict(zip(prints, held_out.tolist(), strict=True))
    card = Card(method, layout, tuple(ignored), alpha, limit, baseline, trained_range, tuple(notes))
    return export(detector, guard, card, (windows[at] for at in range(0, count, max(1, count // TRIALS))))


class _AsFloat64(Sequence[Floats]):
    """Windows converted as they are asked for: a graph takes its type from the arrays that were fitted."""

    def __init__(self, windows: Sequence[Floats]) -> None:
        self._windows = windows

    def __len__(self) -> int:
        return len(self._windows)

    def __getitem__(self, at: Any) -> Any:
        return np.asarray(self._windows[at], dtype=np.float64)


def _survey(windows: Iterable[Floats], layout: Layout) -> tuple[list[str], Guard]:
    prints: dict[str, int] = {}
    all_levels, spans = [], []
    for at, window in enumerate(windows):
        if window.shape != (len(layout.channels), layout.samples):
            raise ModelError(f"baseline window {at} is {window.shape}, which is not the layout's (channels, samples)")
        if not np.isfinite(window).all() or not (span := np.ptp(window, axis=1)).all():
            raise ModelError(f"baseline window {at} has a NaN or a flat channel; leave it out")
        # A twin left in the fit makes the one held out look familiar, and the limit too low.
        if (first := prints.setdefault(fingerprint(window), at)) != at:
            raise ModelError(f"baseline windows {first} and {at} are the same; leave one out")
        all_levels.append(levels(window))
        spans.append(span)
    return list(prints), Guard.fit(layout, np.array(all_levels), np.array(spans))
