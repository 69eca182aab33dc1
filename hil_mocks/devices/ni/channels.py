"""Virtual channels: what a client asked for, checked against what the modules can do."""

import math
from dataclasses import dataclass
from typing import Any

from nidaqmx import constants as daqmx
from scipy.constants import g, inch, lbf

from hil_mocks.devices.ni import ni9234
from hil_mocks.devices.ni.protocol import Code, DaqmxError

AO_RANGE_V = 10.0


@dataclass(kw_only=True)
class Channel:
    """One physical channel in a task, under its virtual name. ``low`` and ``high`` are in the client's unit."""

    name: str
    physical: str
    io: str  # "ai", "ao", "do" or "co"
    kind: str
    low: float = 0.0
    high: float = 0.0

    # Inputs
    coupling: str = "DC"
    excitation_a: float = 0.0
    excitation_source: int = daqmx.ExcitationSource.NONE.value
    sensitivity: float | None = None  # in the client's own unit of sensitivity
    volts_per_unit: float = 1.0

    # Counters
    idle_high: bool = False
    delay_s: float = 0.0
    low_s: float = 0.0
    high_s: float = 0.0
    terminal: str = ""

    @property
    def iepe(self) -> bool:
        """Whether the module feeds the sensor a current."""
        return self.excitation_a > 0 and self.excitation_source == daqmx.ExcitationSource.INTERNAL.value

    def settings(self) -> dict[str, Any]:
        """The settings as the client gave them, before any coercion."""
        if self.io == "co":
            return {
                "kind": self.kind,
                "idle_high": self.idle_high,
                "delay_s": self.delay_s,
                "low_s": self.low_s,
                "high_s": self.high_s,
                "terminal": self.terminal,
            }
        return {
            "kind": self.kind,
            "coupling": self.coupling,
            "excitation": self.excitation_a if self.iepe else 0.0,
            "sensitivity": self.sensitivity,
            "volts_per_unit": self.volts_per_unit,
            "min": self.low,
            "max": self.high,
        }


def choose(what: str, raw: int, options: dict[Any, Any]) -> Any:
    """Look a raw enum value up in a table keyed by ``nidaqmx`` constants; -200077 if it is not there."""
    for constant, meaning in options.items():
        if constant.value == raw:
            return meaning
    allowed = ", ".join(constant.name for constant in options)
    raise DaqmxError(Code.INVALID_ATTRIBUTE_VALUE, f"{raw} is not a supported {what}; use one of {allowed}.")


def accelerometer(request: Any) -> Channel:
    """The still unnamed channel that a ``CreateAIAccelChan`` request describes."""
    unit = daqmx.AccelUnits
    per = daqmx.AccelSensitivityUnits
    channel = _iepe_input(
        request,
        "accelerometer",
        {unit.G: g, unit.METERS_PER_SECOND_SQUARED: 1.0, unit.INCHES_PER_SECOND_SQUARED: inch},
        {per.MILLIVOLTS_PER_G: 1e-3 / g, per.VOLTS_PER_G: 1 / g},
    )
    channel.coupling = "AC"  # DAQmx does this for acceleration, but not for force
    return channel


def force(request: Any) -> Channel:
    """The still unnamed channel that a ``CreateAIForceIEPEChan`` request describes."""
    unit = daqmx.ForceUnits
    per = daqmx.ForceIEPESensorSensitivityUnits
    return _iepe_input(
        request,
        "force",
        {unit.NEWTONS: 1.0, unit.POUNDS: lbf, unit.KILOGRAM_FORCE: g},
        {per.MILLIVOLTS_PER_NEWTON: 1e-3, per.MILLIVOLTS_PER_POUND: 1e-3 / lbf},
    )


def voltage_input(request: Any) -> Channel:
    """The still unnamed channel that a ``CreateAIVoltageChan`` request describes."""
    return _input(request, "voltage", choose("unit", request.units_raw, {daqmx.VoltageUnits.VOLTS: 1.0}))


def voltage_output(request: Any) -> Channel:
    """The still unnamed channel that a ``CreateAOVoltageChan`` request describes."""
    _check_range(request, choose("unit", request.units_raw, {daqmx.VoltageUnits.VOLTS: 1.0}), AO_RANGE_V)
    return Channel(name="", physical="", io="ao", kind="voltage_output", low=request.min_val, high=request.max_val)


def digital_output() -> Channel:
    """A still unnamed digital line."""
    return Channel(name="", physical="", io="do", kind="digital_output", high=1.0)


def pulse_output(request: Any) -> Channel:
    """The still unnamed channel that a ``CreateCOPulseChanTime`` request describes."""
    choose("unit", request.units_raw, {daqmx.TimeUnits.SECONDS: None})
    if not (0 < request.high_time < math.inf and 0 < request.low_time < math.inf and request.initial_delay >= 0):
        raise DaqmxError(Code.INVALID_ATTRIBUTE_VALUE, "High and low time must be positive, the delay not negative.")
    return Channel(
        name="",
        physical="",
        io="co",
        kind="pulse",
        idle_high=choose("idle state", request.idle_state_raw, {daqmx.Level.LOW: False, daqmx.Level.HIGH: True}),
        delay_s=request.initial_delay,
        low_s=request.low_time,
        high_s=request.high_time,
    )


def _iepe_input(request: Any, kind: str, si_per_unit: dict[Any, float], volts_per_si: dict[Any, float]) -> Channel:
    if not (0 < request.sensitivity < math.inf and request.current_excit_val >= 0):
        raise DaqmxError(Code.INVALID_ATTRIBUTE_VALUE, "Sensitivity must be positive and excitation not negative.")
    scale = choose("unit", request.units_raw, si_per_unit)
    scale *= choose("unit of sensitivity", request.sensitivity_units_raw, volts_per_si)
    choose("excitation source", request.current_excit_source_raw, dict.fromkeys(daqmx.ExcitationSource))
    channel = _input(request, kind, request.sensitivity * scale)
    channel.sensitivity = request.sensitivity
    channel.excitation_source = request.current_excit_source_raw
    channel.excitation_a = request.current_excit_val
    return channel


def _input(request: Any, kind: str, volts_per_unit: float) -> Channel:
    wiring = daqmx.TerminalConfiguration
    choose("terminal configuration", request.terminal_config_raw, dict.fromkeys([wiring.DEFAULT, wiring.PSEUDO_DIFF]))
    _check_range(request, volts_per_unit, ni9234.RANGE_V)
    return Channel(
        name="",
        physical="",
        io="ai",
        kind=kind,
        low=request.min_val,
        high=request.max_val,
        volts_per_unit=volts_per_unit,
    )


def _check_range(request: Any, volts_per_unit: float, range_v: float) -> None:
    if not request.min_val < request.max_val:
        raise DaqmxError(Code.MIN_NOT_LESS_THAN_MAX, f"Minimum {request.min_val:g} is not below {request.max_val:g}.")
    limit = range_v / volts_per_unit
    if max(-request.min_val, request.max_val) > limit * (1 + 1e-9):
        raise DaqmxError(
            Code.INVALID_ATTRIBUTE_VALUE,
            f"{request.physical_channel} spans {-limit:g} to {limit:g} in this unit, "
            f"less than the {request.min_val:g} to {request.max_val:g} asked for.",
        )
