"""The fleet's report."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import cycle
from typing import Any

import numpy as np

from edge.core.wording import counted
from edge.fleet.sister_blades import SAME_WEATHER_S
from edge.fleet.summary import NEEDS, Turbine, day
from edge.report.figures.plot import AMBER, BLUE, GREY, INK, Figure, axis, figure, log_axis, numbers, text
from edge.report.rendering import render
from models.scoring import listed

MAX_DRAWN = 24
STYLES = ((BLUE, "circle"), (AMBER, "square"), ("#009e73", "diamond"), (GREY, "x"))


def page(turbines: Sequence[Turbine]) -> bytes:
    """Of turbines in the order of their rank."""
    counts = Counter(each.need for each in turbines)
    drawn = [each for each in turbines if each.curves][:MAX_DRAWN]
    newest = max((time for each in turbines for time in each.newest.values()), default=None)
    return render(
        "fleet.html",
        turbines=turbines,
        counts={need: counts[need] for need in NEEDS},
        sentence=finding(turbines),
        newest=newest and day(newest),
        hours=round(SAME_WEATHER_S / 3600),
        plots={each.name: {name: _plot(curves) for name, curves in each.curves.items()} for each in drawn},
    )


def finding(turbines: Sequence[Turbine]) -> str:
    """The fleet in a sentence or three."""
    counts = Counter(each.need for each in turbines)
    total = len(turbines)
    urgent = [each.name for each in turbines if each.need == "inspect"]
    said = [
        f"Inspect {len(urgent):,} of {counted(total, 'turbine')}: {listed(urgent)}."
        if urgent
        else f"No turbine of {total:,} has an alarm that calls for an inspection."
    ]
    if counts["unknown"]:
        said.append(f"The state of {counts['unknown']:,} is not known in full.")
    if counts["weather"]:
        said.append(f"On {counts['weather']:,} the blades have shifted together, which reads as weather.")
        if counts["none"] > sum(any(why.need == "weather" for why in each.reasons) for each in turbines):
            said.append("Most turbines show no such shift, so look for another cause if they share a site.")
    return " ".join(said)


def _plot(curves: Mapping[str, tuple[list[float], list[float]]]) -> Figure:
    traces: list[dict[str, Any]] = [
        {
            "name": text(name),
            "x": [f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d %H:%M:%S.%f}"[:-3] for each in times],
            "y": numbers(levels, 3),
            "mode": "lines+markers",
            "line": {"color": colour, "width": 1},
            "marker": {"symbol": symbol, "size": 5},
        }
        for (name, (times, levels)), (colour, symbol) in zip(curves.items(), cycle(STYLES), strict=False)
    ]
    values = [1.0, *(level for _, levels in curves.values() for level in levels)]
    low = min(values) / 1.3
    high = max(values) * 1.3
    line = {"color": INK, "width": 1.5, "dash": "dash"}
    return figure(
        traces,
        xaxis=axis("Time (UTC)", type="date"),
        yaxis=log_axis("Index / limit", low, high, range=np.log10([low, high]).tolist()),
        shapes=[{"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1, "line": line}],
        showlegend=True,
    )
