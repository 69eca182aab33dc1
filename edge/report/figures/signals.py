"""A channel's waveform and spectrum against the same channel of the baseline."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.core.arrays import Floats
from edge.report.evidence import Signal
from edge.report.figures.plot import GREY, INK, RED, Figure, axis, buckets, extremes, figure, log_axis, numbers

BUCKETS = 700
BAND = (10, 50, 90)  # percentiles
BAND_COLOUR = "#c9d7e4"
DECADES = 6  # A spectrum's deepest notches are noise, and would squeeze the rest.
LOG_FROM = 1024  # Among this many lines, a linear axis would crowd the first modes into a corner.
TAPER = 0.1
RUNG_DOWN = 0.08  # of the peak


def signal_figures(signal: Signal, name: str) -> list[Figure]:
    """Waveform and spectrum, an FRF's magnitude, or a row's one value. Samples with a gap have no spectrum."""
    segment = signal.segment
    unit = signal.channel.unit or "unit not stated"
    count = min(len(row) for row in (segment.data[0], *signal.references))
    places = segment.axis[:count]
    rows = np.array([row[:count] for row in (segment.data[0], *signal.references)])
    if segment.rate is None:
        order = np.argsort(places)
        return _spectrum(places[order], rows[:, order], name, f"Magnitude ({unit})", logarithmic=False)
    if count == 1:
        return _value(rows[:, 0], name, f"Value ({unit})")
    end = _ringing(rows)
    traces = _traces(places[:end], rows[:, :end], name, buckets(places[:end], BUCKETS))
    figures = [figure(traces, xaxis=axis("Time (s)"), yaxis=axis(f"Waveform ({unit})"), showlegend=False)]
    if count >= 8 and np.isfinite(rows[0]).all() and np.ptp(rows[0]):
        lines: Floats = np.fft.rfftfreq(count, 1 / segment.rate)[1:].astype(np.float64)
        figures += _spectrum(lines, amplitudes(rows), name, f"Amplitude ({unit})", logarithmic=len(lines) > LOG_FROM)
    return figures


def amplitudes(rows: Floats) -> Floats:
    """One-sided amplitude spectra of (events, samples), without the line at 0 Hz.

    Only the end is tapered: an impact lies at the start, where the usual windows would take it away.
    """
    count = rows.shape[1]
    window = np.sin(np.pi / 2 * np.minimum(np.arange(count, 0, -1) / (TAPER * count), 1)) ** 2
    spectra = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * window)
    result: Floats = 2 * np.abs(spectra[:, 1:]) / window.sum()
    return result


def _value(values: Floats, name: str, title: str) -> list[Figure]:
    """The first value as a point, over the band and median of the others, which are points too."""
    if not np.isfinite(values).any():
        return []
    dots = {"mode": "markers", "hoverinfo": "x+name"}
    others = values[1:]
    traces = [dots | {"name": name, "x": numbers(values[:1], 7), "y": [0], "marker": {"color": RED, "size": 13}}]
    shapes = []
    if len(others):
        marker = {"color": GREY, "size": 6, "symbol": "circle-open"}
        traces.insert(
            0, dots | {"name": "reference", "x": numbers(others, 7), "y": [0] * len(others), "marker": marker}
        )
        low, median, high = numbers(np.percentile(others, BAND), 7)
        across = {"yref": "paper", "y0": 0.25, "y1": 0.75, "layer": "below"}
        shapes = [
            across | {"type": "rect", "x0": low, "x1": high, "fillcolor": BAND_COLOUR, "line": {"width": 0}},
            across
            | {"type": "line", "x0": median, "x1": median, "line": {"color": INK, "width": 1, "dash": "2px,2px"}},
        ]
    return [figure(traces, xaxis=axis(title), yaxis=axis("", visible=False), shapes=shapes, showlegend=False)]


def _ringing(rows: Floats) -> int:
    """How many samples to draw. A long quiet tail would squeeze the ringing into a blot; a gap is never cut off."""
    swing = np.abs(rows - np.median(rows, axis=1, keepdims=True))
    quiet = (swing < RUNG_DOWN * swing.max(axis=1, keepdims=True)).all(axis=0)
    return max(64, int(1.5 * np.flatnonzero(~quiet)[-1]) + 1)


def _spectrum(lines: Floats, rows: Floats, name: str, title: str, *, logarithmic: bool) -> list[Figure]:
    # Each bucket shows its highest line, in the event and the references alike, so that no peak is lost.
    starts = buckets(np.log(lines) if logarithmic else lines, BUCKETS if logarithmic else 2 * BUCKETS)
    lines = _middles(lines, starts)
    rows = np.maximum.reduceat(rows, starts, axis=1)
    positive = rows[np.isfinite(rows) & (rows > 0)]
    if not len(positive):
        return []
    high = float(positive.max()) * 1.5
    low = max(float(np.percentile(positive, 0.5)) / 2, high / 10**DECADES)
    traces = _traces(lines, np.maximum(rows, low / 10), name, np.arange(len(lines)))
    across = log_axis("Frequency (Hz)", lines[0], lines[-1]) if logarithmic else axis("Frequency (Hz)")
    up = log_axis(title, low, high, range=np.log10([low, high]).tolist())
    return [figure(traces, xaxis=across, yaxis=up, showlegend=False)]


def _traces(places: Floats, rows: Floats, name: str, starts: NDArray[np.intp]) -> list[dict[str, Any]]:
    """The first row as a line, over the band and median of the others."""

    def line(values: Floats, label: str, **style: Any) -> dict[str, Any]:
        kept = extremes(values, starts)
        return {
            "name": label,
            "x": numbers(places[kept], 7),
            "y": numbers(values[kept]),
            "mode": "lines",
            "line": style,
        }

    event = line(rows[0], name, color=RED, width=1.2)
    if len(rows) == 1:
        return [event]
    low, median, high = np.percentile(rows[1:], BAND, axis=0)
    edge = {"x": numbers(_middles(places, starts), 7), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        edge | {"y": numbers(np.minimum.reduceat(low, starts))},
        edge | {"y": numbers(np.maximum.reduceat(high, starts)), "fill": "tonexty", "fillcolor": BAND_COLOUR},
        event,
        line(median, "median", color=INK, width=0.8, dash="2px,2px") | {"opacity": 0.7},
    ]


def _middles(places: Floats, starts: NDArray[np.intp]) -> Floats:
    return (places[starts] + np.maximum.reduceat(places, starts)) / 2
