"""A station file's `[fatigue]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from daq.settings import Settings

Slope = Annotated[float, Field(ge=1, le=30)]


class FatigueSettings(Settings):
    """The SN curve is the upper of one or two lines, log10 N = `sn_log_k` - slope x log10 of the range in MPa."""

    channels: tuple[str, ...] = Field(min_length=1, max_length=64)
    modulus_gpa: float = Field(gt=0, le=2000)
    sn_log_k: tuple[Annotated[float, Field(gt=0, le=100)], ...] = Field(min_length=1, max_length=2)
    sn_slopes: tuple[Slope, ...] = Field(min_length=1, max_length=2)
    stress_concentration: float = Field(1.0, gt=0, le=100)
    del_slope: Slope = 4.0
    low_pass_hz: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _has_whole_lines(self) -> Self:
        if len(self.sn_log_k) != len(self.sn_slopes):
            raise ValueError("give as many sn_log_k as sn_slopes")
        return self
