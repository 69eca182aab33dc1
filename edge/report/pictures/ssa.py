"""`ssa`: each channel's distance against its own limit, and the leading channel's features."""

import numpy as np

from edge.report.figures.plot import BLUE, GREY, INK, RED, axis, figure, log_axis, numbers, text
from edge.report.history import kind_of
from edge.report.pictures import Picture, PictureInputs

MAX_BARS = 20
EVENTS = 150
MARKERS = {"baseline": (GREY, "circle-open"), "healthy": (BLUE, "circle"), "damage": (RED, "triangle-up")}


def pictures(shown: PictureInputs) -> list[Picture]:
    """Two figures in one picture."""
    card = shown.model.card
    event = shown.event
    names = [card.layout.names[row] for row in card.layout.responses]
    ratios = np.maximum(event.outputs["distances"] / card.details["channel_limits"], 1e-3)
    order = np.argsort(-ratios)[:MAX_BARS]
    bars = {
        "type": "bar",
        "x": [text(names[at]) for at in order],
        "y": numbers(ratios[order]),
        "marker": {"color": [RED if ratios[at] > 1 else BLUE for at in order]},
    }
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "line": {"color": INK, "dash": "dash"}}
    scale = log_axis("Distance over its limit", min(ratios[order].min(), 1), max(ratios.max(), 1))
    figures = [figure([bars], xaxis=axis("", type="category"), yaxis=scale, shapes=[line])]
    caption = (
        f"Left: the channels of event {event.entry.event} with the largest squared Mahalanobis distance, each over its "
        "own limit. Among many channels a few exceed it by chance, so the verdict goes by the mean of all."
    )
    if event.outputs["features"].shape[1] > 1:
        runs = shown.sample(EVENTS)
        traces = []
        for kind, (colour, symbol) in MARKERS.items():
            points = np.array([run.outputs["features"][order[0], :2] for run in runs if kind_of(run.entry) == kind])
            if len(points):
                where = {"x": numbers(points[:, 0], 7), "y": numbers(points[:, 1], 7)}
                traces.append({"mode": "markers", "name": kind, **where, "marker": {"color": colour, "symbol": symbol}})
        figures.append(figure(traces, xaxis=axis("Feature 1"), yaxis=axis("Feature 2"), showlegend=True))
        caption += f" Right: the spectrum of {names[order[0]]} in each event, projected on its first two templates."
    return [Picture("Distance by channel", figures, caption)]
