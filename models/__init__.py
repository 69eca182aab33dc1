"""Arrays to verdicts: detectors, limits, export to ONNX, and the scoring runtime."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from models.errors import MismatchError, ModelError
from models.layout import Input, Layout, Section
from models.runtime import Model, Verdict

if TYPE_CHECKING:
    from models.detector import Detector
    from models.training import fit

__all__ = ["Detector", "Input", "Layout", "MismatchError", "Model", "ModelError", "Section", "Verdict", "fit"]

# These bring in onnx and scipy, which scoring does without.
_ON_DEMAND = {"Detector": "models.detector", "fit": "models.training"}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_ON_DEMAND[name]), name)
