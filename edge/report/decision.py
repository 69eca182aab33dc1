"""The page of `decide`."""

from pathlib import Path

import numpy as np

from edge.analysis.decision import LimitDecision
from edge.core.atomic_files import write_atomically
from edge.report.figures.plot import BLUE, GREY, INK, RED, axis, figure, log_axis, numbers, text
from edge.report.pictures import Picture
from edge.report.rendering import render


def write_page(path: Path, made: LimitDecision) -> None:
    """The risk against the limit, and what the chosen limit finds."""
    decision = made.decision
    line = made.line()
    costs = made.losses
    limits = made.index(decision.thresholds[::5])
    risks = decision.risks[::5]
    traces = [
        {"x": numbers(limits), "y": numbers(risks), "name": "monitoring", "mode": "lines", "line": {"color": BLUE}}
    ]
    for name, risk, dash in (
        ("never inspect", decision.risk_never, "dash"),
        ("always inspect", decision.risk_always, "dot"),
    ):
        traces.append(
            {
                "x": numbers(limits[[0, -1]]),
                "y": [risk] * 2,
                "name": name,
                "mode": "lines",
                "line": {"color": GREY, "dash": dash},
            }
        )
    sentence = f"No limit pays at a prior of {made.prior:g}: it is cheapest to {made.advice}."
    if line["limit"] is not None:
        traces.append(
            {
                "x": [line["limit"]],
                "y": [decision.risk],
                "name": "least risk",
                "mode": "markers",
                "marker": {"color": RED, "size": 10},
            }
        )
        sentence = (
            f"At a prior of {made.prior:g}, a limit of {line['limit']:.4g} costs least. It indicates "
            f"{100 * decision.indication:.0f} % of the damage, and {100 * decision.false_indication:.2g} % of "
            "healthy events."
        )
    every = np.array([*risks, decision.risk_never, decision.risk_always])
    across = axis("Limit") if made.model.card.method == "modal" else log_axis("Limit", limits[0], limits[-1])
    risky = figure(
        traces, xaxis=across, yaxis=log_axis("Expected loss an event", max(every.min(), 1e-300), every.max())
    )
    sized = all(each["label_size"] for each in line["sizes"])
    at = [each["label_size"] if sized else text(str(each["label"])) for each in line["sizes"]]
    curves = [
        {
            "x": at,
            "y": [each[key] for each in line["sizes"]],
            "name": f"probability of {key}",
            "line": {"color": colour},
        }
        for key, colour in (("indication", INK), ("detection", RED))
    ]
    found = figure(
        curves, xaxis=axis("Size" if sized else "Label", rangemode="tozero"), yaxis=axis("", range=[0, 1.03])
    )
    losses = (
        f"Losses: {costs.correct:g} for a quiet event, {costs.false_alarm:g} for a false alarm, "
        f"{costs.missed:g} for missed "
        f"and {costs.found:g} for found damage. The damage is "
        + ("all sizes together." if made.size is None else f"of size {made.size:g}.")
    )
    rests = f" The false indications are a fitted tail of {len(made.healthy)} healthy events."
    beyond = "Detection is indication beyond chance: (PoI - PFI) / (1 - PFI). Both are for single events."
    pictures = [
        Picture("Risk against the limit", [risky], losses + rests),
        Picture("What that limit finds", [found], beyond),
    ]
    write_atomically(
        path,
        render(
            "pictures.html",
            name=f"Limit from costs for model {made.model.id}",
            sentence=sentence,
            warnings=[],
            pictures=pictures,
        ),
    )
