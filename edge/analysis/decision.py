"""Setting a model's limit from costs, on damaged events that were recorded or that a simulated structure gives."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from edge.analysis.inputs import DEFAULT_READING, Paths, Reading
from edge.analysis.scoring import as_model, score
from edge.core.arrays import Floats
from edge.core.atomic_files import check_model_output, write_atomically
from edge.core.entry import HEALTHY, NO_LABEL, Entry, Label
from edge.core.errors import InputError
from models import Model
from models.training import Decision, Losses, indications, least_risk, with_limit


@dataclass(frozen=True, eq=False)
class LimitDecision:
    """`healthy` and `damaged` are scores: the logarithm of the index, or for `modal` the index itself."""

    model: Model
    prior: float
    losses: Losses
    size: float | None
    decision: Decision
    healthy: Floats
    damaged: dict[Label, Floats]

    def index(self, scores: Any) -> Any:
        """From scores back to indices."""
        return scores if _is_linear(self.model) else np.exp(scores)

    @property
    def advice(self) -> str:
        """What to do."""
        threshold = self.decision.threshold
        return "monitor" if math.isfinite(threshold) else "never inspect" if threshold > 0 else "always inspect"

    def curve(self) -> Iterator[dict[str, Any]]:
        """For each kind and size of damage, the probabilities of indication and, beyond chance, of detection."""
        falsely = self.decision.false_indication
        threshold = np.array([self.decision.threshold])
        for label, scores in sorted(self.damaged.items(), key=lambda pair: pair[0].size or 0):
            indicated = round(float(indications(scores, threshold)[0]), 6)
            detected = max(0.0, (indicated - falsely) / (1 - falsely)) if falsely < 1 else None
            yield {
                "label": label.name,
                "label_size": label.size,
                "events": len(scores),
                "indication": indicated,
                "detection": detected,
            }

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        made = self.decision
        return {
            "advice": self.advice,
            "prior": self.prior,
            "limit": float(self.index(made.threshold)) if self.advice == "monitor" else None,
            "limit_before": self.model.card.limit,
            **{
                key: getattr(made, key)
                for key in ("false_indication", "indication", "risk", "risk_never", "risk_always")
            },
            "healthy_events": len(self.healthy),
            "sizes": list(self.curve()),
        }


def decide(
    model: Model | Path | str,
    stores: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    prior: float,
    losses: Sequence[float] | None = None,
    size: float | None = None,
    output: Path | str | None = None,
    kind: str | None = None,
) -> LimitDecision:
    """The limit of least Bayes risk, and with `output` a copy of the model that has it.

    `prior` is the probability that the damage is there at one event. `losses` are those of a quiet healthy event, a
    false alarm, missed damage and found damage. The damage is that of `size`, or else all in the stores together.
    """
    model = as_model(model)
    costs = Losses(*losses or ())
    if output is not None:
        check_model_output(Path(output))
    # Held-out indices are those of single records, and tell nothing of a mean of several.
    averaging = model.card.options.get("average", 1) > 1
    groups = defaultdict(list, {Label(HEALTHY): [] if averaging else list(model.card.baseline.values())})
    for entry in score(model, stores, reading, save=False, kind=kind):
        if (index := _index(entry)) is not None and entry.label != NO_LABEL:
            groups[Label(HEALTHY) if entry.label.name == HEALTHY else entry.label].append(index)
    scores = {label: np.array(each) if _is_linear(model) else np.log(each) for label, each in groups.items()}
    healthy = scores.pop(Label(HEALTHY))
    chosen = [each for label, each in scores.items() if size in (None, label.size)]
    if not chosen:
        known = ", ".join(map(str, scores)) or "none"
        raise InputError(
            f"no event is labelled as damage{'' if size is None else f' of size {size:g}'} (there is: {known}); "
            "record some with `bladewatch run --label`, or simulate them with `bladewatch simulate`"
        )
    made = LimitDecision(
        model=model,
        prior=prior,
        losses=costs,
        size=size,
        decision=least_risk(healthy, np.concatenate(chosen), prior, costs),
        healthy=healthy,
        damaged=scores,
    )
    if output is not None and made.advice == "monitor":
        note = f"the limit is that of least Bayes risk, for a prior of {prior:g}"
        limit = float(made.index(made.decision.threshold))
        write_atomically(Path(output), with_limit(model, limit, made.decision.false_indication, note).content)
    return made


def _index(entry: Entry) -> float | None:
    judged = entry.score and not entry.score.baseline and entry.score.verdict.verdict in ("healthy", "damage")
    return max(entry.score.verdict.index or 0, 1e-300) if entry.score and judged else None


def _is_linear(model: Model) -> bool:
    return model.card.method == "modal"
