"""A limit from costs: the threshold of least Bayes risk, and what it finds. After Hovgaard and Brincker (2014)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from models.errors import ModelError
from models.scoring.layout import Floats
from models.scoring.model import Model

LEAST_HEALTHY = 10
LEAST_DAMAGED = 5
STEPS = 2000
FLAT = 1e-3  # Of thresholds whose risks differ by less than this, the lowest is taken: it finds smaller damage too.


@dataclass(frozen=True)
class Losses:
    """What each outcome of one event costs, in any one unit. The defaults are the paper's, in costs of a failure."""

    correct: float = 0.0
    false_alarm: float = 0.001
    missed: float = 1.0
    found: float = 0.01

    def __post_init__(self) -> None:
        if not (0 <= self.correct < self.false_alarm < math.inf and 0 <= self.found < self.missed < math.inf):
            raise ModelError(
                "a false alarm must cost more than a quiet event, and missed damage more than found; none below 0"
            )

    def risk(self, prior: float, indicated: Floats | float, falsely: Floats | float) -> Floats:
        """The expected loss, given the probabilities of an indication with damage and without."""
        damaged = self.found * indicated + self.missed * (1 - np.asarray(indicated))
        return np.asarray(
            prior * damaged + (1 - prior) * (self.false_alarm * falsely + self.correct * (1 - np.asarray(falsely)))
        )


@dataclass(frozen=True, eq=False)
class Decision:
    """A `threshold` of minus infinity says to inspect always, and infinity never. The curves run along `thresholds`."""

    threshold: float
    false_indication: float
    indication: float
    risk: float
    risk_never: float
    risk_always: float
    thresholds: Floats
    risks: Floats


def false_indications(healthy: Floats, thresholds: Floats) -> Floats:
    """The tail that few events cannot show by counting: Student's prediction, made heavier by any skew."""
    count = len(healthy)
    reach = (thresholds - healthy.mean()) / max(healthy.std(ddof=1), 1e-12)
    tail = np.clip(stats.pearson3.sf(reach, max(0.0, stats.skew(healthy, bias=False))), 1e-300, 1 - 1e-16)
    reach = np.where(reach > 0, np.minimum(reach, stats.norm.isf(tail)), reach)
    return np.asarray(stats.t.sf(reach / math.sqrt(1 + 1 / count), count - 1))


def indications(damaged: Floats, thresholds: Floats) -> Floats:
    """The share above each threshold, smoothed. Damage at several places has no one shape, so none is assumed."""
    spread = min(damaged.std(ddof=1), stats.iqr(damaged) / 1.34) or damaged.std(ddof=1) if len(damaged) > 1 else 0
    some = np.quantile(damaged, (np.arange(2000) + 0.5) / 2000) if len(damaged) > 2000 else damaged
    width = max(0.9 * spread * len(damaged) ** (-1 / 3), 1e-9)
    return np.asarray(stats.norm.sf(thresholds[:, None], some, width).mean(axis=1))


def least_risk(healthy: Floats, damaged: Floats, prior: float, losses: Losses) -> Decision:
    """From held-out scores, on a scale on which the healthy ones are near normal.

    `prior` is that of damage at an event.
    """
    if not 0 < prior < 1:
        raise ModelError(f"the prior is the probability of damage at one event: between 0 and 1, not {prior:g}")
    if len(healthy) < LEAST_HEALTHY or len(damaged) < LEAST_DAMAGED:
        raise ModelError(
            f"a decision needs {LEAST_HEALTHY} healthy and {LEAST_DAMAGED} damaged events, and better hundreds; "
            f"there are {len(healthy)} and {len(damaged)}"
        )
    centre = healthy.mean()
    spread = healthy.std(ddof=1)
    thresholds = np.linspace(centre - 3 * spread, max(centre + 8 * spread, np.quantile(damaged, 0.9)), STEPS)
    falsely = false_indications(healthy, thresholds)
    indicated = indications(damaged, thresholds)
    risks = losses.risk(prior, indicated, falsely)
    never = float(losses.risk(prior, 0, 0))
    always = float(losses.risk(prior, 1, 1))
    at = int(np.argmax(risks <= risks.min() * (1 + FLAT)))
    risk, threshold, false_indication, indication = min(
        (always, -math.inf, 1.0, 1.0),
        (never, math.inf, 0.0, 0.0),
        (float(risks[at]) * (1 + 1e-9), float(thresholds[at]), float(falsely[at]), float(indicated[at])),
    )
    return Decision(
        threshold=threshold,
        false_indication=false_indication,
        indication=indication,
        risk=risk,
        risk_never=never,
        risk_always=always,
        thresholds=thresholds,
        risks=risks,
    )


def with_limit(model: Model, limit: float, alpha: float, note: str) -> Model:
    """The same model with another limit, and the false-alarm rate that goes with it."""
    import onnx

    proto = onnx.load_from_string(model.content)
    makers = {output: node for node in proto.graph.node for output in node.output}
    name = "limit"
    while makers[name].op_type == "Identity":
        name = makers[name].input[0]
    makers[name].attribute[0].t.CopyFrom(onnx.numpy_helper.from_array(np.array(limit, np.float64)))
    notes = (*(each for each in model.card.notes if not each.startswith(note[:20])), note)
    onnx.helper.set_model_props(proto, replace(model.card, limit=limit, alpha=alpha, notes=notes).to_metadata())
    return Model(proto.SerializeToString())
