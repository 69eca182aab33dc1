"""What all plotly figures share. A figure is plotly's own JSON: `data` and `layout`."""

import html
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge.core.arrays import Floats

Figure = dict[str, Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072b2"
RED = "#d55e00"
AMBER = "#e69f00"
GREY = "#7b8591"
INK = "#1c232b"


def text(words: str) -> str:
    """Plotly reads tags and entities in its labels, so any text of the user's must pass through here."""
    return html.escape(words, quote=False)


def numbers(values: ArrayLike, digits: int = 5) -> list[float | None]:
    """Rounded to keep the file small. What is not finite becomes a gap."""
    return [float(f"{each:.{digits}g}") if math.isfinite(each) else None for each in np.asarray(values).tolist()]


def axis(title: str, **more: Any) -> dict[str, Any]:
    """An axis in the report's style."""
    style = {"gridcolor": "#e6e9ed", "linecolor": GREY, "zeroline": False, "automargin": True, "exponentformat": "e"}
    return {"title": {"text": text(title), "standoff": 8}, **style, **more}


def log_axis(title: str, low: float, high: float, **more: Any) -> dict[str, Any]:
    """A logarithmic axis for values from `low` to `high`, with few enough ticks to read."""
    decades = math.log10(high / low)
    ticks = {"dtick": math.ceil(decades / 7) if decades > 2.5 else "D2"} if decades > 0.9 else {}
    return axis(title, type="log", minorloglabels="complete", **ticks, **more)


def figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    """A figure in the report's style."""
    style = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 58, "r": 12, "t": 24, "b": 42},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hovermode": "closest",
    }
    return {"data": traces, "layout": style | layout}


def extremes(values: Floats, starts: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where each bucket has its least and greatest value, and a NaN if it has one. Buckets begin at `starts`."""
    kept: set[int] = set()
    for start, bucket in zip(starts, np.split(values, starts[1:]), strict=True):
        missing = np.isnan(bucket)
        kept.update(start + np.flatnonzero(missing)[:1])
        if not missing.all():
            kept.update((start + np.nanargmin(bucket), start + np.nanargmax(bucket)))
    return np.array(sorted(kept), dtype=np.intp)


def buckets(places: Floats, count: int) -> NDArray[np.intp]:
    """Where each of `count` equal stretches of these ascending places begins. Empty ones are left out."""
    if len(places) <= 2 * count:
        return np.arange(len(places))
    return np.unique(np.searchsorted(places, np.linspace(places[0], places[-1], count, endpoint=False)))
