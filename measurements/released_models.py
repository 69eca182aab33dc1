"""A small model of each method as a release trained it, with some windows and the verdicts that it gave on them."""

import json
import math
from pathlib import Path

import numpy as np

from models import Model

SAMPLES = sorted((Path(__file__).resolve().parents[1] / "tests" / "samples").glob("*-methods/*.onnx"))


def differences(path: Path) -> list[str]:
    """Where the verdicts of today differ from the release's, by more than rounding."""
    model = Model.load(path)
    expected = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
    found = []
    for number, (window, then) in enumerate(zip(np.load(path.with_suffix(".npy")), expected, strict=True)):
        verdict = model.score(window)
        for key, old in then.items():
            new = getattr(verdict, key)
            both_numbers = isinstance(old, float) and isinstance(new, float)
            if not (math.isclose(old, new, rel_tol=1e-8) if both_numbers else old == new):
                found.append(f"window {number}: {key} was {old}, and is {new}")
    return found
