"""What a station file says about an NI card and the sensors wired to it."""

import re
from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from daq.drivers.base import DeviceSettings, SensorSettings
from daq.event import Channel, Role
from daq.settings import Address


def _one_input(name: str) -> str:
    if not re.fullmatch(r"[^/,:]+/ai[0-9]+", name, re.IGNORECASE):
        raise ValueError('must name one analog input, such as "cDAQ1Mod1/ai0"')
    return name


Input = Annotated[str, AfterValidator(_one_input)]


class NiSettings(DeviceSettings):
    """A card or chassis: in this computer, or behind NI's gRPC Device Server at `address`."""

    address: Address | None = None
    rate_hz: float = Field(gt=0, le=1e7)
    decimate: int = Field(1, ge=1, le=1024)
    settle_s: float = Field(5.0, ge=0, le=600)
    iepe_ma: float = Field(2.0, gt=0, le=20)


class NiSensor(SensorSettings):
    """A sensor on one or more analog inputs."""

    @property
    @abstractmethod
    def wiring(self) -> list[tuple[str, float]]:
        """For each channel, its physical input and the volts that one unit of the channel gives there."""


class Accelerometer(NiSensor):
    """An IEPE accelerometer: one input, or three for the axes x, y and z."""

    inputs: list[Input]
    sensitivity_mv_per_g: Annotated[float, Field(gt=0)] | list[Annotated[float, Field(gt=0)]]
    range_g: float = Field(gt=0)

    @model_validator(mode="after")
    def _has_whole_axes(self) -> Self:
        if len(self.inputs) not in (1, 3):
            raise ValueError(f"inputs must list one input, or three for x, y and z, not {len(self.inputs)}")
        if isinstance(self.sensitivity_mv_per_g, list) and len(self.sensitivity_mv_per_g) != len(self.inputs):
            raise ValueError("sensitivity_mv_per_g must be one number, or one for each of the inputs")
        return self

    @property
    def wiring(self) -> list[tuple[str, float]]:
        given = self.sensitivity_mv_per_g
        each = given if isinstance(given, list) else [given] * len(self.inputs)
        return [(name, millivolts / 1000) for name, millivolts in zip(self.inputs, each, strict=True)]

    def channels(self, name: str) -> list[Channel]:
        names = [name] if len(self.inputs) == 1 else [f"{name}.{axis}" for axis in "xyz"]
        return [
            Channel(name=each, unit="g", role="response", sensor=name, full_scale=self.range_g, position=self.position)
            for each in names
        ]


class Hammer(NiSensor):
    """An IEPE force sensor, in a hammer or in an actuator's tip."""

    input: Input
    sensitivity_mv_per_n: float = Field(gt=0)
    range_n: float = Field(gt=0)

    @property
    def wiring(self) -> list[tuple[str, float]]:
        return [(self.input, self.sensitivity_mv_per_n / 1000)]

    def channels(self, name: str) -> list[Channel]:
        return [
            Channel(name=name, unit="N", role="force", sensor=name, full_scale=self.range_n, position=self.position)
        ]


class Voltage(NiSensor):
    """A plain voltage, without excitation. `coupling` is left to the card unless given: many have no choice."""

    input: Input
    range_v: float = Field(gt=0)
    coupling: Literal["ac", "dc"] | None = None
    role: Role = "auxiliary"

    @property
    def wiring(self) -> list[tuple[str, float]]:
        return [(self.input, 1.0)]

    def channels(self, name: str) -> list[Channel]:
        return [
            Channel(name=name, unit="V", role=self.role, sensor=name, full_scale=self.range_v, position=self.position)
        ]
