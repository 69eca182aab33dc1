"""A station file's `[campaign]` table: where and how often to strike, and what a good hit is."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from daq.settings import Settings
from edge.core.entry import HEALTHY, MAX_LABEL, Label
from edge.core.errors import InputError

MAX_POINTS = 2000
MAX_STATES = 100

Direction = Literal["x", "y", "z", "-x", "-y", "-z"]
Directions = Annotated[tuple[Direction, ...], Field(min_length=1)]
Positive = Annotated[float, Field(gt=0)]


class PointSettings(Settings):
    """A place on the structure. A bare list stands for its `position_m`."""

    position_m: tuple[float, ...] = Field(min_length=2, max_length=3)
    directions: Directions | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return {"position_m": given} if isinstance(given, list) else given

    @property
    def position(self) -> tuple[float, ...]:
        """(span, chord, height)."""
        return (*self.position_m, 0.0)[:3]


class StateSettings(Settings):
    """A state of the structure, as its hits are to be labelled."""

    label: str = Field(min_length=1, max_length=MAX_LABEL)
    size: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _is_a_label(self) -> Self:
        try:
            self.as_label()
        except InputError as error:
            raise ValueError(str(error)) from error
        return self

    def as_label(self) -> Label:
        """What its hits get."""
        return Label(self.label, self.size)


class CampaignSettings(Settings):
    """With roving sensors the hammer stays at `reference`, and the `moved` sensors take the points in turn."""

    points: Mapping[str, PointSettings] = Field(min_length=1, max_length=MAX_POINTS)
    states: tuple[StateSettings, ...] = Field((StateSettings(label=HEALTHY),), min_length=1, max_length=MAX_STATES)
    directions: Directions = ("z",)
    averages: int = Field(5, ge=1, le=200)
    roving: Literal["hammer", "sensors"] = "hammer"
    reference: str | None = None
    moved: tuple[str, ...] | None = Field(None, min_length=1)
    force_n: tuple[Positive, Positive] | None = None
    band_hz: tuple[Annotated[float, Field(ge=0)], Positive] | None = None
    force_drop_db: float = Field(20.0, gt=0, le=100)
    decay: float = Field(0.1, gt=0, le=1)
    coherence: float = Field(0.9, ge=0, lt=1)
    pause_s: float = Field(1.0, ge=0, le=600)

    @field_validator("force_n", "band_hz")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError("give [least, greatest]")
        return ends

    @field_validator("points")
    @classmethod
    def _are_named(cls, points: Mapping[str, PointSettings]) -> Mapping[str, PointSettings]:
        if not all(name.strip() and len(name) <= 64 and name.isprintable() for name in points):
            raise ValueError("a point's name is 1 to 64 printable characters")
        return points

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len({each.as_label() for each in self.states}) < len(self.states):
            raise ValueError("two states have the same label and size; tell them apart")
        for directions in (self.directions, *(each.directions or () for each in self.points.values())):
            if len({each[-1] for each in directions}) < len(directions):
                raise ValueError("directions names an axis twice; keep one")
        if self.roving == "sensors" and self.reference not in self.points:
            raise ValueError(
                f"roving sensors need a reference, the point to strike: one of {', '.join(list(self.points)[:12])}"
            )
        if self.roving == "hammer" and (self.reference or self.moved):
            raise ValueError('reference and moved go with roving = "sensors"')
        return self
