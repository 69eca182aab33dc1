"""`diffusion`: the three checks, the evidence along the blade, and diffusion coordinates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.core.arrays import Floats
from edge.report.figures.plot import AMBER, BLUE, GREY, INK, RED, Figure, axis, figure, numbers, text
from edge.report.pictures import ModelRun, Picture, PictureInputs

SAMPLED = 150
LEAST_REACH = 4  # standard deviations: on a narrower axis, healthy scatter would look like a finding
_CHECKS = {"landmark": ("landmark model", BLUE), "j": ("scaled J", AMBER), "frequency": ("frequency", GREY)}


def pictures(shown: PictureInputs) -> list[Picture]:
    """Each has a figure for those checks that the model holds."""
    details = shown.model.card.details
    outputs = shown.event.outputs
    name = f"event {shown.event.entry.event}"
    judged = [run for run in shown.sample(SAMPLED) if run.outputs["valid"] and run.outputs["known"]]
    made = []
    if judged:
        caption = (
            "Each check's score, as a multiple of what it alone exceeds at the false-alarm rate. The index is the "
            "largest of them. A frequency that moves alone points to a change between the gauges, or to ice or "
            "temperature."
        )
        made.append(Picture("Which check moved", [_checks(judged, details["checks"], shown.model.card.limit)], caption))
    if not outputs["valid"]:
        return made
    if "evidence" in outputs or "scaled_j" in outputs:
        caption = (
            f"How far each gauge's share of the strain in {name} lies from the baseline's, from root to tip. Lost "
            "stiffness raises the share of the gauge over it, and J at that gauge and its neighbours. Healthy gauges "
            "stay within about 3."
        )
        made.append(Picture("Along the blade", [_gauges(outputs, details)], caption))
    figures = []
    captions = []
    if "coordinates" in outputs:
        landmarks = _points(np.array(details["landmarks"]), "healthy landmarks", GREY)
        figures.append(_map([landmarks, _points(outputs["coordinates"], name, RED)]))
        captions.append(
            f"Each {details['snapshot_s']:.3g} s snapshot among the healthy strain shapes; the score is what its place "
            "there does not explain."
        )
    if "band" in outputs:
        figures.append(_band(outputs, details, name))
        captions.append(
            f"The first mode is at {float(outputs['frequency_hz']):.3f} Hz, against {details['frequency_hz']:.3f} Hz "
            "on average in the baseline."
        )
    titles = [title for key, title in (("coordinates", "diffusion map"), ("band", "first mode")) if key in outputs]
    return made + ([Picture(" and ".join(titles).capitalize(), figures, " ".join(captions))] if figures else [])


def comparison_pictures(distances: Mapping[str, float], maps: Sequence[tuple[Floats, Floats]]) -> list[Picture]:
    """For `compare`. `maps` has the reference's and the test's coordinates at each gauge, and then the fused ones."""
    names = list(distances)
    values = list(distances.values())
    largest = int(np.argmax(values))
    least = int(np.argmin(values))
    colours = [RED if at == largest else BLUE for at in range(len(names))]
    bars = figure(
        [{"type": "bar", "x": [text(name) for name in names], "y": numbers(values), "marker": {"color": colours}}],
        xaxis=axis("Gauge", type="category"),
        yaxis=axis("Pointwise distance", rangemode="tozero"),
    )
    titles = {largest: f"{names[largest]}, the largest", -1: "All gauges, fused"}
    titles.setdefault(least, f"{names[least]}, the smallest")
    shown = [(title, *maps[at]) for at, title in sorted(titles.items(), key=lambda each: each[0] < 0)]
    embeddings = [
        _titled(_map([_points(reference, "reference", BLUE, 4), _points(test, "test", RED, 4)]), title)
        for title, reference, test in shown
    ]
    return [
        Picture(
            "Distance by gauge",
            [bars],
            "The mean relative change of a point's radius in the diffusion map. It has no limit: hold it against the "
            "distance between two healthy records. It levels off for large damage.",
        ),
        Picture(
            "Embedding",
            embeddings,
            "Both records in the first two diffusion coordinates. A point is ten consecutive steps of strain. A "
            "change of stiffness slides the points along the curve more than it moves the curve.",
        ),
        Picture(
            "Radius",
            [_titled(_radii(reference, test), title) for title, reference, test in shown],
            "Each point's distance from the centre of the map, through the record. Where nothing has changed, the two "
            "lines coincide.",
        ),
    ]


def _checks(runs: Sequence[ModelRun], names: Sequence[str], limit: float) -> Figure:
    events = [run.entry.event or 0 for run in runs]
    scores = np.array([run.outputs["checks"] for run in runs])
    traces: list[dict[str, Any]] = [
        {
            "x": events,
            "y": numbers(own),
            "mode": "markers",
            "name": title,
            "marker": {"color": colour, "symbol": symbol},
        }
        for own, (title, colour), symbol in zip(
            scores.T, map(_CHECKS.__getitem__, names), ("circle", "diamond", "x"), strict=False
        )
    ]
    traces.append(_rule([min(events), max(events)], [limit, limit], "limit"))
    # Near zero a score says nothing, and would take up most of a logarithmic axis.
    span = np.log10([limit / 10, 1.5 * max(limit, scores.max())]).tolist()
    ticks = {"dtick": "D2" if span[1] < 2 else 1, "minorloglabels": "complete"}
    return figure(traces, xaxis=axis("Event"), yaxis=axis("Score", type="log", range=span, **ticks))


def _gauges(outputs: Mapping[str, Any], details: Mapping[str, Any]) -> Figure:
    kinds = (("evidence", "gauges", "change of shape", BLUE), ("scaled_j", "j_gauges", "scaled J", AMBER))
    traces = [
        {
            "type": "bar",
            "x": [text(name) for name in details[gauges]],
            "y": numbers(outputs[key]),
            "name": title,
            "marker": {"color": colour},
        }
        for key, gauges, title, colour in kinds
        if key in outputs
    ]
    scale = axis("Healthy standard deviations", zeroline=True, zerolinecolor=GREY)
    if all(np.abs(outputs[key]).max() < LEAST_REACH for key, *_ in kinds if key in outputs):
        scale["range"] = [-LEAST_REACH, LEAST_REACH]
    return figure(traces, xaxis=axis("Gauge", type="category"), yaxis=scale, showlegend=True)


def _band(outputs: Mapping[str, Any], details: Mapping[str, Any], name: str) -> Figure:
    decibels = 10 * np.log10(outputs["band"])
    spectrum = {"x": details["lines_hz"], "y": numbers(decibels), "mode": "lines", "name": name, "line": {"color": RED}}
    healthy = _rule([details["frequency_hz"]] * 2, [decibels.min(), 0], "baseline")
    return figure([spectrum, healthy], xaxis=axis("Frequency (Hz)"), yaxis=axis("Power (dB from the peak)"))


def _rule(x: Sequence[float], y: ArrayLike, name: str) -> dict[str, Any]:
    return {"x": x, "y": numbers(y), "mode": "lines", "name": name, "line": {"color": INK, "dash": "dash", "width": 1}}


def _points(coordinates: Floats, name: str, colour: str, size: int = 7) -> dict[str, Any]:
    first, second = np.pad(coordinates, ((0, 0), (0, 1))).T[:2]  # A map may have kept only one pair.
    marker = {"color": colour, "size": size, "opacity": 0.7}
    return {"x": numbers(first), "y": numbers(second), "mode": "markers", "name": name, "marker": marker}


def _map(traces: list[dict[str, Any]]) -> Figure:
    return figure(traces, xaxis=axis("First diffusion coordinate"), yaxis=axis("Second"))


def _radii(reference: Floats, test: Floats) -> Figure:
    traces = [
        {"y": numbers(np.linalg.norm(own, axis=1)), "mode": "lines", "name": name, "line": {"color": hue, "width": 1}}
        for own, name, hue in ((reference, "reference", BLUE), (test, "test", RED))
    ]
    return figure(traces, xaxis=axis("Step"), yaxis=axis("Radius", rangemode="tozero"))


def _titled(made: Figure, title: str) -> Figure:
    made["layout"]["title"] = {"text": text(title), "x": 0.5, "y": 0.98, "font": {"size": 14}}
    made["layout"]["margin"]["t"] = 60
    return made
