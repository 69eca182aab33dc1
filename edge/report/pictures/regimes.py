"""The regime map: where the baseline's regimes lie, and where the scored events fall among them."""

from typing import Any

import numpy as np

from edge.report.figures.plot import AMBER, BLUE, GREY, INK, RED, Figure, axis, figure, log_axis, numbers
from edge.report.pictures import ModelRun, Picture, PictureInputs
from models.scoring import Card

EVENTS = 300
MOST_READ = 1500
SHADES = ("#aab3bd", "#b9d4c5", "#cfc3dc")  # Neighbours differ, and none looks like a verdict.
MARKS = {"healthy": (BLUE, "circle"), "unknown": (AMBER, "diamond"), "damage": (RED, "x")}


def pictures(shown: PictureInputs) -> list[Picture]:
    """The map, and each event's index in its own regime against that under one model of all regimes."""
    card = shown.model.card
    regimes = card.details["regimes"]
    by = card.options.get("by")
    later = {entry.event for entry in shown.entries if not (entry.score and entry.score.baseline)}
    # The sample is spread over the baseline's events too, which the card already holds.
    sample = shown.sample(min(EVENTS * len(shown.entries) // max(1, len(later)), MOST_READ) if later else 1)
    marked = [shown.event] if shown.event.outputs["valid"] else []
    runs = [run for run in sample if run.outputs["valid"] and run.entry.event in later - {shown.event.entry.event}]
    runs += marked
    unit = card.layout.channels[card.layout.names.index(by)].unit if by else ""
    basis = f", by {by}{f' in {unit}' if unit else ''}" if by else ""
    found = f"{len(regimes)} regimes{basis}" if len(regimes) > 1 else "one regime"
    figures = [_map(card, runs, marked)]
    caption = (
        f"Strain patterns on two factors. The pale dots are the baseline, which has {found}. The marks are a sample "
        f"of later events{f', and the ring is event {shown.event.entry.event}' if marked else ''}."
    )
    if card.details.get("edges"):
        caption += " Dotted lines join the regimes between which the model interpolates."
    if len(regimes) > 1:
        figures.append(_opinions(card, runs, marked))
        caption += (
            " Beside it, their two indices: damage tends to raise both, and a load between two regimes only the one "
            "within the regime."
        )
    return [Picture("Regime map", figures, caption)]


def _name(card: Card, regime: int) -> str:
    """Its value of the logged channel, or its number."""
    return f"{round(card.details['regimes'][regime].get('value', regime + 1), 2) + 0:.4g}"


def _verdict(run: ModelRun) -> str:
    return "unknown" if not run.outputs["known"] else "damage" if run.outputs["index"] > 1 else "healthy"


def _marks(card: Card, runs: list[ModelRun], marked: list[ModelRun], x: Any, y: Any) -> list[dict[str, Any]]:
    def trace(own: list[ModelRun], name: str, marker: dict[str, Any]) -> dict[str, Any]:
        said = [
            f"event {run.entry.event}: {_verdict(run)}<br>regime {_name(card, int(run.outputs['regime']))}"
            f"<br>index {run.outputs['index']:.3g}, load level {run.outputs['load']:.4g}"
            for run in own
        ]
        places = {"x": numbers([x(run.outputs) for run in own]), "y": numbers([y(run.outputs) for run in own])}
        return {"mode": "markers", "name": name, "marker": marker, "text": said, "hoverinfo": "text", **places}

    traces = [
        trace(own, verdict, {"color": colour, "symbol": symbol, "size": 6})
        for verdict, (colour, symbol) in MARKS.items()
        if (own := [run for run in runs if _verdict(run) == verdict])
    ]
    ring = {"color": INK, "symbol": "circle-open", "size": 15, "line": {"width": 2}}
    return [*traces, trace(marked, "shown", ring) | {"showlegend": False}]


def _map(card: Card, runs: list[ModelRun], marked: list[ModelRun]) -> Figure:
    clouds = []
    labels = []
    for at, regime in enumerate(card.details["regimes"]):
        x, y = np.array(regime["points"]).T
        cloud = {"mode": "markers", "x": numbers(x), "y": numbers(y), "name": "baseline", "legendgroup": "baseline"}
        cloud |= {"text": f"regime {_name(card, at)}: {regime['events']} baseline events", "hoverinfo": "text"}
        clouds.append(cloud | {"marker": {"color": SHADES[at % len(SHADES)], "size": 5}, "showlegend": at == 0})
        place = {"x": float(np.median(x)), "y": float(y.max()), "yanchor": "bottom", "yshift": 3}
        labels.append(place | {"text": _name(card, at), "showarrow": False, "bgcolor": "rgba(255,255,255,0.7)"})
    centres = [np.median(each["points"], axis=0).tolist() for each in card.details["regimes"]]
    dotted = {"type": "line", "layer": "below", "line": {"color": GREY, "dash": "dot", "width": 1}}
    edges = [
        dotted | dict(zip(("x0", "y0", "x1", "y1"), centres[start] + centres[end], strict=True))
        for start, end in card.details.get("edges", ())
    ]
    marks = _marks(card=card, runs=runs, marked=marked, x=lambda out: out["map"][0], y=lambda out: out["map"][1])
    return figure(
        clouds + marks,
        xaxis=axis("Factor 1"),
        yaxis=axis("Factor 2"),
        annotations=labels if len(labels) > 1 else [],
        shapes=edges,
    )


def _opinions(card: Card, runs: list[ModelRun], marked: list[ModelRun]) -> Figure:
    def scale(title: str, name: str) -> dict[str, Any]:
        values = [0.5, 2.0, *(max(float(run.outputs[name]), 1e-3) for run in runs)]
        low = min(values) / 1.2
        high = max(values) * 1.2
        return log_axis(title, low, high, range=np.log10([low, high]).tolist())

    line = {"type": "line", "line": {"color": GREY, "dash": "dash", "width": 1}}
    return figure(
        _marks(card=card, runs=runs, marked=marked, x=lambda out: out["global_index"], y=lambda out: out["index"]),
        xaxis=scale("Index over all regimes (limit 1)", "global_index"),
        yaxis=scale("Index within the regime (limit 1)", "index"),
        shapes=[
            line | {"x0": 1, "x1": 1, "yref": "paper", "y0": 0, "y1": 1},
            line | {"y0": 1, "y1": 1, "xref": "paper", "x0": 0, "x1": 1},
        ],
        showlegend=False,
    )
