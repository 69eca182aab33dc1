"""Sensor laws: from what a device reads to what the structure does."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, field_validator

Floats = NDArray[np.float64]


class Linear(BaseModel):
    """value = `gain` x (raw - `zero`), in `unit`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    law: Literal["linear"] = "linear"
    gain: float
    zero: float = 0.0
    unit: str = Field(max_length=32)

    @field_validator("gain")
    @classmethod
    def _is_not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("must not be 0")
        return gain

    def apply(self, raw: Floats) -> Floats:
        """Convert (channels, samples) of one sensor."""
        return self.gain * (raw - self.zero)
