"""Index against time, with the limit."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from edge.core.entry import Entry
from edge.report.figures.plot import (
    AMBER,
    BLUE,
    GREY,
    INK,
    RED,
    Figure,
    axis,
    buckets,
    extremes,
    figure,
    log_axis,
    text,
)
from edge.report.history import History, index_of, kind_of, with_model_changes

BUCKETS = 600
MAX_MARKS = 30
FLOOR = 1e-12  # An index of 0 has no place on a logarithmic axis.
MARKERS = {
    "baseline": ("circle-open", GREY),
    "healthy": ("circle", BLUE),
    "damage": ("triangle-up", RED),
    "unknown": ("diamond-open", AMBER),
    "invalid": ("x", INK),
    "alarm": ("square", RED),
}
STRIP = ("invalid", "alarm")  # These have rows of their own above the plot, since they have no index.


def thinned(history: History) -> bool:
    """Whether the figure leaves events out."""
    return max(history.counts.values()) > 2 * BUCKETS


def trend(history: History) -> Figure:
    """The figure. Of many events it keeps the highest and lowest of each kind in each short stretch."""
    assert history.model is not None
    limit = history.model.card.limit
    timed = all(entry.time for entry in history.entries) and len({entry.time for entry in history.entries}) > 1
    groups = {kind: history.of_kind(kind) for kind in MARKERS}
    groups["alarm"] = [entry for entry in history.entries if entry.score and entry.score.alarm]
    traces = [_markers(kind, entries, timed) for kind, entries in groups.items() if entries]
    limits = {each.score.verdict.limit for each in history.entries if each.score} | {limit}
    values = [*limits, *(y for trace in traces if trace["name"] not in STRIP for y in trace["y"])]
    low = min(values) / 1.3
    high = max(values) * 1.3
    rows = [kind for kind in STRIP if groups[kind]]
    line = {"color": INK, "width": 1.5, "dash": "dash"}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": line}
    if len(limits) == 1:
        traces.append({"name": f"limit {limit:.4g}", "x": [None], "y": [None], "mode": "lines", "line": line})
    else:
        traces.append({"name": "limit of the time", **_limit_steps(history, timed), "mode": "lines", "line": line})
    marks, captions = _change_marks(history, timed)
    whole = {"dtick": 1} if len(history.entries) < 8 else {}
    return figure(
        traces,
        xaxis=axis("Time (UTC)", type="date") if timed else axis("Event number", tickformat="d", **whole),
        yaxis=log_axis("Index", low, high, range=np.log10([low, high]).tolist(), domain=[0, 0.98 - 0.07 * len(rows)]),
        yaxis2=axis("", type="category", domain=[1 - 0.07 * max(1, len(rows)), 1], fixedrange=True, visible=bool(rows)),
        shapes=[rule, *marks] if len(limits) == 1 else marks,
        annotations=captions,
        showlegend=True,
    )


def _place(time: datetime | None, event: int | None, timed: bool) -> str | int | None:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}" if timed and time else event


def _limit_steps(history: History, timed: bool) -> dict[str, list[Any]]:
    """A stretch of line for each model."""
    steps: dict[str, list[Any]] = {"x": [], "y": []}
    for period in history.periods()[-BUCKETS:]:
        for entry in (period[0], period[-1]):
            steps["x"].append(_place(entry.time, entry.event, timed))
            steps["y"].append(entry.score and entry.score.verdict.limit)
        steps["x"].append(None)
        steps["y"].append(None)
    return steps


def _change_marks(history: History, timed: bool) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """A line and a caption for each change that a person made. What followed from it shows in the limit."""
    marks = []
    captions = []
    changes = [each for each in with_model_changes(history) if each.kind not in ("learnt", "without sensor")]
    line = {"color": GREY, "width": 1.5, "dash": "dot"}
    for change in changes[-MAX_MARKS:]:
        x = _place(datetime.fromisoformat(change.time) if change.time else None, change.first_event, timed)
        marks.append({"type": "line", "yref": "paper", "x0": x, "x1": x, "y0": 0, "y1": 1, "line": line})
        caption = {"text": text(change.summary[:40]), "textangle": -90, "xanchor": "left", "yanchor": "top"}
        captions.append({"x": x, "y": 0.82, "yref": "paper", "showarrow": False, "font": {"size": 11}, **caption})
    return marks, captions


def _markers(kind: str, entries: list[Entry], timed: bool) -> dict[str, Any]:
    places = np.array([entry.time.timestamp() if timed and entry.time else entry.event for entry in entries], float)
    values = np.array([max(index_of(entry) or 0, FLOOR) for entry in entries])
    order = np.argsort(places, kind="stable")
    kept = order[extremes(values[order], buckets(places[order], BUCKETS))]
    shown = [entries[at] for at in kept]
    symbol, colour = MARKERS[kind]
    return {
        "name": kind,
        "mode": "markers",
        "x": [_place(each.time, each.event, timed) for each in shown],
        "y": [kind] * len(kept) if kind in STRIP else [float(f"{value:.5g}") for value in values[kept]],
        "yaxis": "y2" if kind in STRIP else "y",
        "showlegend": kind not in STRIP,
        "marker": {"symbol": symbol, "color": colour, "size": 8 if len(shown) < 300 else 5},
        "hovertext": [_hover(entry) for entry in shown],
        "hoverinfo": "text",
    }


def _hover(entry: Entry) -> str:
    index = index_of(entry)
    reason = entry.score.verdict.reason if entry.score else None
    lines = [
        f"event {entry.event}: {kind_of(entry)}" + ("" if index is None else f", index {index:.4g}"),
        entry.label.name and f"label: {entry.label.name}",
        reason,
    ]
    return "<br>".join(text(line[:80]) for line in lines if line)
