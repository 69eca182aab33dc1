"""Index against time, with the limit."""

from datetime import UTC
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
from edge.report.history import History, index_of, kind_of

BUCKETS = 600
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
    values = [limit, *(y for trace in traces if trace["name"] not in STRIP for y in trace["y"])]
    low = min(values) / 1.3
    high = max(values) * 1.3
    rows = [kind for kind in STRIP if groups[kind]]
    line = {"color": INK, "width": 1.5, "dash": "dash"}
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit, "y1": limit, "line": line}
    traces.append({"name": f"limit {limit:.4g}", "x": [None], "y": [None], "mode": "lines", "line": line})
    whole = {"dtick": 1} if len(history.entries) < 8 else {}
    return figure(
        traces,
        xaxis=axis("Time (UTC)", type="date") if timed else axis("Event number", tickformat="d", **whole),
        yaxis=log_axis("Index", low, high, range=np.log10([low, high]).tolist(), domain=[0, 0.98 - 0.07 * len(rows)]),
        yaxis2=axis("", type="category", domain=[1 - 0.07 * max(1, len(rows)), 1], fixedrange=True, visible=bool(rows)),
        shapes=[rule],
        showlegend=True,
    )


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
        "x": [
            f"{each.time.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}" if timed and each.time else each.event for each in shown
        ],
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
