"""DAQmx properties by family, value type and id. One that is not listed here is refused, never made up."""

import re
from typing import Any

from nidaqmx import constants as daqmx

from hil_mocks.devices.ni import ni9234
from hil_mocks.devices.ni.acquisition import Acquisition, FaultFlag
from hil_mocks.devices.ni.channels import Channel, choose
from hil_mocks.devices.ni.chassis import Chassis
from hil_mocks.devices.ni.protocol import Code, DaqmxError
from hil_mocks.devices.ni.tasks import Task, module_of

FAMILIES = ("SystemInfo", "Device", "Task", "Chan", "Timing", "Buffer", "Read", "Write")

_CHANNEL_TYPES = {"ai": "ANALOG_INPUT", "ao": "ANALOG_OUTPUT", "do": "DIGITAL_OUTPUT", "co": "COUNTER_OUTPUT"}
_MEASUREMENTS = {
    "accelerometer": "ACCELERATION_ACCELEROMETER_CURRENT_INPUT",
    "force": "FORCE_IEPE_SENSOR",
    "voltage": "VOLTAGE",
}
_FLAG_IDS = {0x2174: "overload", 0x2A09: "open", 0x29E6: "short"}  # the id of each list is one higher

Key = tuple[str, int]
Table = dict[Key, Any]


def get(chassis: Chassis, family: str, value_type: str, request: Any) -> Any:
    """Answer ``Get<family>Attribute<value_type>``."""
    key = (value_type, request.attribute_raw)
    if family == "SystemInfo":
        return _pick(_system(chassis), key)
    if family == "Device":
        return _pick(_device(chassis, chassis.device(request.device_name)), key)
    task = chassis.task(request.task.name)
    if family == "Chan":
        values = {_pick(_channel(channel), key) for channel in task.select(request.channel)}
        if len(values) > 1:
            raise DaqmxError(Code.INVALID_ATTRIBUTE_VALUE, "The channels differ in this property; ask for one of them.")
        return values.pop()
    if family == "Read":
        return _read(chassis, task, key)
    return _pick({"Task": _task, "Timing": _timing, "Buffer": _buffer, "Write": _write}[family](task), key)


def put(chassis: Chassis, family: str, value_type: str, request: Any) -> None:
    """Carry out ``Set<family>Attribute<value_type>``."""
    key = (value_type, request.attribute_raw)
    task = chassis.task(request.task.name)
    task.require_stopped()
    if (family, key, task.io) == ("Buffer", ("UInt32", 0x186C), "ai"):
        if request.value < 2:
            raise DaqmxError(Code.INVALID_ATTRIBUTE_VALUE, f"A buffer needs 2 samples or more, not {request.value}.")
        task.asked_buffer = request.value
    elif (family, key, task.io) == ("Chan", ("Int32", 0x64), "ai"):
        coupling = choose("coupling", request.value_raw, {daqmx.Coupling.AC: "AC", daqmx.Coupling.DC: "DC"})
        for channel in task.select(request.channel):
            channel.coupling = coupling
    elif (family, key, task.io) == ("Chan", ("String", 0x18E1), "co"):
        if not re.fullmatch(r"(/?[\w-]+/)?PFI\d+|", request.value, re.IGNORECASE):
            raise DaqmxError(
                Code.INVALID_ROUTING_DESTINATION_TERMINAL_NAME_ROUTING,
                f"{request.value!r} is not a terminal such as /Mod1/PFI0.",
            )
        for channel in task.select(request.channel):
            channel.terminal = request.value
    else:
        raise _unsupported(key)


def _unsupported(key: Key) -> DaqmxError:
    return DaqmxError(Code.ATTR_NOT_SUPPORTED, f"Property 0x{key[1]:X} ({key[0]}) is not supported here.")


def _pick(table: Table, key: Key) -> Any:
    if key not in table:
        raise _unsupported(key)
    return table[key]


def _system(chassis: Chassis) -> Table:
    return {
        ("UInt32", 0x1272): 24,  # driver version: major, minor, update
        ("UInt32", 0x1923): 0,
        ("UInt32", 0x2F22): 0,
        ("String", 0x193B): ", ".join(chassis.devices()),
    }


def _device(chassis: Chassis, device: str) -> Table:
    inputs = chassis.channels_of(device, "ai")
    table: Table = {("String", 0x231E): ", ".join(inputs)}
    if inputs:
        table |= {
            ("String", 0x631): ni9234.PRODUCT,
            ("Double", 0x298D): ni9234.MAX_RATE_HZ,
            ("Double", 0x298E): ni9234.MAX_RATE_HZ / ni9234.MAX_DIVIDER,
            ("DoubleArray", 0x2990): [-ni9234.RANGE_V, ni9234.RANGE_V],
            ("DoubleArray", 0x29CB): [0.0, ni9234.IEPE_A],
        }
    return table


def _task(task: Task) -> Table:
    return {
        ("String", 0x1276): task.name,
        ("String", 0x1273): ", ".join(channel.name for channel in task.channels),
        ("String", 0x230E): ", ".join(dict.fromkeys(module_of(channel.physical) for channel in task.channels)),
        ("UInt32", 0x2181): len(task.channels),
    }


def _channel(channel: Channel) -> Table:
    table: Table = {
        ("Int32", 0x187F): daqmx.ChannelType[_CHANNEL_TYPES[channel.io]].value,
        ("String", 0x18F5): channel.physical,
    }
    if channel.io == "ai":
        # There is one range and one current, so those are what any request is coerced to.
        limit = ni9234.RANGE_V / channel.volts_per_unit
        table |= {
            ("Int32", 0x695): daqmx.UsageTypeAI[_MEASUREMENTS[channel.kind]].value,
            ("Int32", 0x64): daqmx.Coupling[channel.coupling].value,
            ("Int32", 0x17F4): channel.excitation_source,
            ("Double", 0x17F5): ni9234.IEPE_A if channel.iepe else 0.0,
            ("Double", 0x17DD): limit,
            ("Double", 0x17DE): -limit,
            ("Double", 0x1815): ni9234.RANGE_V,
            ("Double", 0x1816): -ni9234.RANGE_V,
        }
    if channel.kind == "accelerometer":
        table["Double", 0x692] = channel.sensitivity
    if channel.io == "co":
        table |= {("String", 0x18E1): channel.terminal, ("Double", 0x18BA): channel.high_s}
    return table


def _timing(task: Task) -> Table:
    mode = daqmx.AcquisitionType.CONTINUOUS if task.continuous else daqmx.AcquisitionType.FINITE
    table: Table = {("Int32", 0x1300): mode.value, ("UInt64", 0x1310): task.samples}
    if (rate_hz := task.verify()) is not None:
        table["Double", 0x1344] = rate_hz
    return table


def _buffer(task: Task) -> Table:
    return {("UInt32", 0x186C): task.buffer} if task.io == "ai" else {}


def _write(task: Task) -> Table:
    table: Table = {("UInt32", 0x217E): len(task.channels)}
    if task.io == "do":
        table["UInt32", 0x217F] = 1  # lines per channel
    return table


def _read(chassis: Chassis, task: Task, key: Key) -> Any:
    match key:
        case ("UInt32", 0x217B):
            return len(task.channels)
        case ("String", 0x1823):
            return ", ".join(channel.name for channel in task.channels)
        case ("UInt64", 0x1221):
            return _run(task).position
        case ("UInt64", 0x192A):
            return _run(task).acquired(chassis.timeline.now())
        case ("UInt32", 0x1223):
            return min(_run(task).unread(chassis.timeline.now()), task.buffer)
        case ("Bool", flag) if chassis.fault_flags and flag in _FLAG_IDS:
            return _flag(chassis, task, _FLAG_IDS[flag]).poll()
        case ("String", listing) if chassis.fault_flags and listing - 1 in _FLAG_IDS:
            return ", ".join(_flag(chassis, task, _FLAG_IDS[listing - 1]).channels())
    raise _unsupported(key)


def _run(task: Task) -> Acquisition:
    task.require_not_aborted()
    if task.acquisition is None:
        raise DaqmxError(Code.CANT_GET_PROPERTY_TASK_NOT_RUNNING, f"Task {task.name} is not acquiring.")
    return task.acquisition


def _flag(chassis: Chassis, task: Task, kind: str) -> FaultFlag:
    if kind != "overload" and not any(channel.iepe for channel in task.channels):
        raise DaqmxError(Code.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT, "Sensor faults are detected only with IEPE on.")
    run = _run(task)
    task.note_sensor_faults(chassis.sensor_faults())
    return run.flags[kind]
