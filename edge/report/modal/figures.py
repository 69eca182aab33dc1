"""Plots of FRFs and of the evidence for modes."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from edge.analysis.modal.frfs import Frfs
from edge.analysis.modal.modes import Modes
from edge.core.arrays import Floats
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
    numbers,
    text,
)
from models import mac

COLOURS = (BLUE, RED, "#009e73", AMBER, "#cc79a7", "#56b4e9", INK)
POINTS = 500
MAX_POLES = 4000


def _line(x: Floats, y: Floats, name: str, colour: str, width: float = 1.2, **more: Any) -> dict[str, Any]:
    """Thinned evenly along a logarithmic axis, and without losing a peak."""
    y = y[x > 0]
    x = x[x > 0]
    kept = extremes(y, buckets(np.log(x), POINTS)) if len(x) else np.arange(0)
    style = {"color": colour, "width": width}
    return {
        "x": numbers(x[kept], 6),
        "y": numbers(y[kept], 4),
        "name": text(name),
        "mode": "lines",
        "line": style,
        **more,
    }


def _hertz(lines: Floats) -> dict[str, Any]:
    return log_axis("Frequency (Hz)", lines[lines > 0][0], lines[-1])


def _levels(title: str, values: Floats, **more: Any) -> dict[str, Any]:
    """At most six decades under the peak."""
    seen = values[np.isfinite(values) & (values > 0)]
    high = seen.max() if len(seen) else 1.0
    low = max(np.percentile(seen, 0.2) if len(seen) else 0, high * 1e-6, 1e-300)
    return log_axis(title, low, high, range=[np.log10(low) - 0.1, np.log10(high) + 0.2], **more)


def frf_figures(measured: Sequence[Frfs], response: str) -> list[Figure]:
    """Magnitude, phase and coherence of one response to one reference, a line a state."""
    panels: list[list[dict[str, Any]]] = [[], [], []]
    sizes = []
    for each, colour in zip(measured, cycle(COLOURS)):
        row = [dof.name for dof in each.responses].index(response)
        band = each.frequencies <= max(each.reach_hz, each.frequencies[:3].max())
        lines = each.frequencies[band]
        values = each.values[row, band]
        name = str(each.label) or response
        unit = each.units[row]
        sizes.append(np.abs(values))
        panels[0].append(_line(lines, sizes[-1], name, colour))
        panels[1].append(
            _line(x=lines, y=np.angle(values, deg=True), name=name, colour=colour, width=0.8, showlegend=False)
        )
        if each.coherence is not None and each.averages > 1:
            panels[2].append(
                _line(x=lines, y=each.coherence[row, band], name=name, colour=colour, width=0.8, showlegend=False)
            )
    axes = [
        _levels(unit or "Magnitude", np.concatenate(sizes)),
        axis("Phase (degrees)", range=[-185, 185], dtick=90),
        axis("Coherence", range=[0, 1.03]),
    ]
    return [figure(traces, xaxis=_hertz(lines), yaxis=own) for traces, own in zip(panels, axes, strict=True) if traces]


def stabilisation(state: Modes) -> Figure:
    """Each model's poles over the spectrum, and the modes that were picked."""
    found = state.found
    traces = []
    poles = found.poles[:: 1 + len(found.poles) // MAX_POLES]
    for stable, name, marker in (
        (0, "pole", {"color": "#b8c0c9", "size": 3}),
        (1, "stable pole", {"color": BLUE, "size": 4}),
    ):
        own = poles[poles[:, 3] == stable]
        hover = {"customdata": numbers(100 * own[:, 1], 3), "hovertemplate": "%{x} Hz, %{customdata} %<extra></extra>"}
        traces.append(
            {
                "x": numbers(own[:, 0]),
                "y": numbers(own[:, 2]),
                "name": name,
                "mode": "markers",
                "marker": marker,
                **hover,
            }
        )
    top = 1.08 * poles[:, 2].max(initial=10)
    for name, modes, colour, symbol in (
        ("mode", found.modes, RED, "triangle-down"),
        ("harmonic", found.harmonics, AMBER, "x"),
    ):
        at = numbers([each.frequency for each in modes])
        marker = {"color": colour, "size": 10, "symbol": symbol}
        traces += [{"x": at, "y": [top] * len(at), "name": name, "mode": "markers", "marker": marker}] * bool(modes)
    level = np.sqrt(found.measured)
    traces.append(_line(x=found.frequencies, y=level, name="all channels together", colour=INK, width=1, yaxis="y2"))
    behind = _levels("", level, overlaying="y", side="right", showgrid=False, showticklabels=False)
    return figure(
        traces, xaxis=_hertz(found.frequencies), yaxis=axis("Model order", range=[0, 1.05 * top]), yaxis2=behind
    )


def fitted(state: Modes) -> tuple[list[Figure], str, float]:
    """The modes' FRFs over the measured: all together, and the strongest. Also its name, and the share explained."""
    lines = state.found.frequencies
    measured = state.frfs
    model = state.found.fitted
    assert measured is not None and model is not None
    power = np.sum(np.abs(measured) ** 2, axis=2)
    point, reference = np.unravel_index(power.argmax(), power.shape)
    together = [np.sqrt(np.mean(np.abs(each) ** 2, axis=(0, 1))) for each in (measured, model)]
    figures = []
    for title, (ours, theirs) in (
        ("RMS of all", together),
        ("Strongest", [np.abs(each[point, reference]) for each in (measured, model)]),
    ):
        traces = [
            _line(x=lines, y=ours, name="measured", colour=GREY, width=2.2),
            _line(x=lines, y=theirs, name="fitted", colour=RED, width=1),
        ]
        figures.append(figure(traces, xaxis=_hertz(lines), yaxis=_levels(f"{title} {state.unit}", ours)))
    name = f"{state.dofs[point].name} with {state.references[reference].name}"
    return figures, name, float(1 - np.sum(np.abs(measured - model) ** 2) / power.sum())


def mac_figure(state: Modes, other: Modes) -> Figure:
    """The MAC of one state's modes with another's, or with its own."""
    shared = [each for each in state.dofs if each in other.dofs]
    shapes = [
        [mode.shape[[each.dofs.index(dof) for dof in shared]] for mode in each.found.modes] for each in (state, other)
    ]
    names = [[f"{at}: {mode.frequency:.4g}" for at, mode in enumerate(each.found.modes, 1)] for each in (state, other)]
    trace = {
        "type": "heatmap",
        "z": [numbers(row, 3) for row in mac(*shapes)],
        "y": names[0],
        "x": names[1],
        "zmin": 0,
        "zmax": 1,
    }
    trace |= {"colorscale": [[0, "#f7f9fb"], [1, BLUE]], "colorbar": {"thickness": 12}, "xgap": 1, "ygap": 1}
    titles = [f"{each.label} (Hz)".strip() for each in (other, state)]
    return figure([trace], xaxis=axis(titles[0], type="category"), yaxis=axis(titles[1], type="category"))


def shifts(states: Sequence[Modes]) -> Figure:
    """Each later state's frequencies against the first state's."""
    traces = []
    for state, colour in zip(states[1:], cycle(COLOURS[1:])):
        pairs = [
            (was[0].frequency, now.frequency)
            for now, was in zip(state.found.modes, state.before or (), strict=False)
            if was
        ]
        change = numbers([100 * (now / was - 1) for was, now in pairs], 3)
        at = numbers([was for was, _ in pairs])
        traces.append(
            {
                "x": at,
                "y": change,
                "name": text(str(state.label)),
                "mode": "lines+markers",
                "line": {"color": colour, "width": 1},
                "showlegend": True,
            }
        )
    zero = axis("Change of frequency (%)", rangemode="tozero") | {"zeroline": True, "zerolinecolor": GREY}
    return figure(traces, xaxis=_hertz(states[0].found.frequencies), yaxis=zero)
