"""The alarm rule: k `damage` verdicts among the last n. No I/O."""

from collections import deque
from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from daq.settings import Settings


class AlarmSettings(Settings):
    """How many of the last verdicts must be `damage`, or `invalid` for a sensor alarm; and when the others rise."""

    k: int = Field(3, ge=1)
    n: int = Field(5, ge=1, le=1000)
    unknown_after: int = Field(10, ge=1, le=10_000)
    device_down_s: float = Field(60.0, ge=0)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.k > self.n:
            raise ValueError("k must not be more than n")
        return self


class AlarmRule:
    """`invalid` and `unknown` say nothing of the structure, so they neither raise an alarm nor wash one out."""

    def __init__(self, settings: AlarmSettings, earlier: Iterable[str] = ()) -> None:
        self._k = settings.k
        self._recent: deque[bool] = deque(maxlen=settings.n)
        for verdict in earlier:
            self.update(verdict)

    def update(self, verdict: str) -> bool:
        """Take the next verdict, and return whether the alarm now stands."""
        if verdict in ("healthy", "damage"):
            self._recent.append(verdict == "damage")
        return sum(self._recent) >= self._k
