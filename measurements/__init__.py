"""The long runs behind the figures in the docs. Each module of its three folders has `figures(quick)`."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Some runs load onnxruntime by itself.

DATA = Path(os.environ.get("BLADEWATCH_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Figure:
    """A measured value, the range that is required of it if any is, and what its method's paper reports."""

    name: str
    measured: float
    at_least: float = -math.inf
    at_most: float = math.inf
    published: str = ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.measured <= self.at_most

    @property
    def required(self) -> str:
        if math.isinf(self.at_least):
            return "" if math.isinf(self.at_most) else f"<= {self.at_most:g}"
        if math.isinf(self.at_most):
            return f">= {self.at_least:g}"
        return f"{self.at_least:g}" if self.at_least == self.at_most else f"{self.at_least:g} to {self.at_most:g}"
