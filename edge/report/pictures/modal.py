"""`modal`: the trend of each tracked mode, and the score of each height."""

import numpy as np

from edge.report.figures.plot import BLUE, INK, RED, axis, figure, numbers
from edge.report.modal.figures import COLOURS
from edge.report.pictures import Picture, PictureInputs

MAX_POINTS = 1500


def pictures(shown: PictureInputs) -> list[Picture]:
    """Frequencies and MAC against time; scores and shapes against height."""
    card = shown.model.card
    event = shown.event
    tracker = card.details["tracker"]
    heights = [0.0, *card.details["heights_m"]]
    tracked = [(each, each.score.verdict.modes) for each in shown.entries if each.score and each.score.verdict.modes]
    tracked = tracked[:: -1 - len(tracked) // MAX_POINTS][::-1]
    timed = all(each.time for each, _ in tracked)
    when = [each.time.isoformat() if timed and each.time else each.event for each, _ in tracked]
    shifts = []
    alike = []
    shapes = []
    for at, (hertz, shape) in enumerate(zip(tracker["frequencies"], tracker["shapes"], strict=True)):
        rows = np.array([(modes[at] or [np.nan] * 3)[:3] for _, modes in tracked])
        colour = COLOURS[at % len(COLOURS)]
        style = {"name": f"{hertz:.4g} Hz", "mode": "markers", "marker": {"color": colour, "size": 5}}
        shifts.append({"x": when, "y": numbers(100 * (rows[:, 0] / hertz - 1), 3), **style})
        alike.append({"x": when, "y": numbers(rows[:, 2], 7), **style, "showlegend": False})
        shapes.append(
            {
                "x": numbers([0, *shape], 3),
                "y": heights,
                "name": style["name"],
                "line": {"color": colour, "shape": "spline"},
            }
        )
    across = axis("Time (UTC)" if timed else "Event")
    scores = event.outputs["scores"]
    colours = [RED if each > card.limit else BLUE for each in scores]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(scores),
        "y": card.details["places_m"],
        "marker": {"color": colours},
    }
    limit = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": card.limit,
        "x1": card.limit,
        "line": {"color": INK, "dash": "dash"},
    }
    up = axis("Height (m)", range=[-0.06 * heights[-1], 1.03 * heights[-1]])
    return [
        Picture(
            "Tracked modes",
            [
                figure(shifts, xaxis=across, yaxis=axis("Frequency against the baseline (%)")),
                figure(alike, xaxis=across, yaxis=axis("MAC with the baseline")),
            ],
            "A mode that was not matched in a record has no point there.",
        ),
        Picture(
            "Score by height",
            [
                figure([bars], xaxis=axis("z-score"), yaxis=up, shapes=[limit]),
                figure(shapes, xaxis=axis("Baseline shape"), yaxis=up),
            ],
            f"How far the modes of event {event.entry.event} alone have moved in the way that a crack at each "
            "height would "
            "move them. A crack raises several heights, and the highest is named.",
        ),
    ]
