"""Continuous acquisition of analog inputs in one nidaqmx task."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from nidaqmx import constants, errors
from nidaqmx.stream_readers import AnalogMultiChannelReader

from daq.drivers.base import Block
from daq.drivers.ni.session import TaskSession
from daq.drivers.ni.settings import Accelerometer, Hammer, NiSensor, NiSettings, Voltage
from daq.event import Channel, Fault, Floats

log = logging.getLogger(__name__)

BLOCK_S = 0.1  # Thousands of small reads a second overflow a device; NI suggests about ten.
READ_TIMEOUT_S = 0.4  # Well above a block, or a read never completes.
CARD_BUFFER_S = 10.0
LEAST_BUFFER = 2**18
# The most in one read where samples have piled up. A ring holds more than that.
CATCH_UP = 2**20
CATCH_UP_S = 1.0

_TIMEOUT = -200284
_OVERRUNS = {-200279, -200361}
_FLAGS = {"overloaded": "clipped", "open_current_loop": "open circuit", "overcurrent": "short circuit"}


class InputTask:
    """A running task. It is committed, so that it restarts after an overrun without switching the IEPE current off."""

    def __init__(
        self, device: str, session: TaskSession, settings: NiSettings, sensors: Mapping[str, NiSensor]
    ) -> None:
        self._session = session
        rows = [
            (sensor, channel, physical, volts)
            for name, sensor in sensors.items()
            for channel, (physical, volts) in zip(sensor.channels(name), sensor.wiring, strict=True)
        ]
        with session.explained("connecting"):
            task = session.open(rows[0][2].split("/")[0], lambda task: task.in_stream.curr_read_pos)
            self._task = task
        added = []
        for sensor, channel, physical, volts in rows:
            with session.explained(f"{channel.name} on {physical}"):
                added.append(
                    _add(task=task, sensor=sensor, physical=physical, volts=volts, amperes=settings.iepe_ma / 1000)
                )
        with session.explained(f"sampling at {settings.rate_hz:g} Hz"):
            task.timing.cfg_samp_clk_timing(settings.rate_hz, sample_mode=constants.AcquisitionType.CONTINUOUS)
            self.rate = float(task.timing.samp_clk_rate)  # Cards round the rate up without a word.
            task.in_stream.input_buf_size = max(LEAST_BUFFER, round(CARD_BUFFER_S * self.rate))
            task.control(constants.TaskMode.TASK_COMMIT)
            self.channels = tuple(_within_card(row[1], row[3], made) for row, made in zip(rows, added, strict=True))
            task.start()
            self._flags = [flag for flag in _FLAGS if _has_flag(task, flag)]
        if abs(self.rate / settings.rate_hz - 1) > 1e-6:
            log.warning("%s: the card has no rate of %g Hz and runs at %g Hz", device, settings.rate_hz, self.rate)
        self._by_input = {physical.lower(): channel.name for _, channel, physical, _ in rows}
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False
        self._rows = len(rows)
        self._block = max(1, round(BLOCK_S * self.rate))
        self._ahead = 0
        self._most = min(CATCH_UP // self._rows, round(CATCH_UP_S * self.rate))
        self._room: Floats = np.empty(max(CATCH_UP, self._rows * self._block))
        iepe = any(not isinstance(sensor, Voltage) for sensor in sensors.values())
        self._unsettled = round(settings.settle_s * self.rate) if iepe else 0

    def read(self) -> Block | None:
        """The next block, less what falls in the time that the IEPE bias takes to settle."""
        with self._session.explained("reading"):
            rows = self._rows
            count = max(self._block, min(self._ahead, self._most))
            buffer = self._room[: rows * count].reshape(rows, count)
            self._ahead = 0
            try:
                count = self._reader.read_many_sample(buffer, count, timeout=READ_TIMEOUT_S)
            except errors.DaqError as error:
                if error.error_code in _OVERRUNS:
                    self._task.stop()
                    self._task.start()
                    return Block(buffer[:, :0], gap="the card's buffer overran")
                if error.error_code != _TIMEOUT:
                    raise
                count = getattr(error, "samps_per_chan_read", 0)
            if not count:
                return None
            faults = self._faults()
            # A read takes milliseconds to deliver. This small, last question dates the samples more closely.
            self._ahead = self._task.in_stream.avail_samp_per_chan
        # After a short read the rows lie packed at the front; `buffer[:, :count]` would mix the channels.
        data = self._room[: rows * count].reshape(rows, count)
        unsettled = min(self._unsettled, count)
        self._unsettled -= unsettled
        return Block(data[:, unsettled:], faults=faults, ahead=self._ahead)

    def _faults(self) -> tuple[Fault, ...]:
        stream = self._task.in_stream
        return tuple(
            Fault(_FLAGS[flag], self._by_input.get(name.lower(), name), "reported by the card")
            for flag in self._flags
            if getattr(stream, f"{flag}_chans_exist")  # Reading this latches the list, and must come first.
            for name in getattr(stream, f"{flag}_chans")
        )


def _add(task: Any, sensor: NiSensor, physical: str, volts: float, amperes: float) -> Any:
    """Add one input. Every argument is given: the library's defaults (5 g, 1000 mV/g, 4 mA) suit few sensors."""
    excited = {
        "sensitivity": volts * 1000,
        "current_excit_source": constants.ExcitationSource.INTERNAL,
        "current_excit_val": amperes,
    }
    coupling: str | None = "ac"
    if isinstance(sensor, Accelerometer):
        made = task.ai_channels.add_ai_accel_chan(
            physical,
            min_val=-sensor.range_g,
            max_val=sensor.range_g,
            units=constants.AccelUnits.G,
            sensitivity_units=constants.AccelSensitivityUnits.MILLIVOLTS_PER_G,
            **excited,
        )
    elif isinstance(sensor, Hammer):
        made = task.ai_channels.add_ai_force_iepe_chan(
            physical,
            min_val=-sensor.range_n,
            max_val=sensor.range_n,
            units=constants.ForceUnits.NEWTONS,
            sensitivity_units=constants.ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON,
            **excited,
        )
    else:
        assert isinstance(sensor, Voltage)
        made = task.ai_channels.add_ai_voltage_chan(physical, min_val=-sensor.range_v, max_val=sensor.range_v)
        coupling = sensor.coupling
    if coupling:
        made.ai_coupling = constants.Coupling[coupling.upper()]
    return made


def _within_card(channel: Channel, volts: float, made: Any) -> Channel:
    """Lower a channel's full scale to where the card's input saturates, if the card will tell."""
    try:
        limit = made.ai_rng_high / volts
    except errors.DaqError:
        return channel
    return replace(channel, full_scale=min(limit, channel.full_scale or limit))


def _has_flag(task: Any, flag: str) -> bool:
    """Models differ in the faults that they detect, and say so only by refusing the question."""
    try:
        getattr(task.in_stream, f"{flag}_chans_exist")
    except errors.DaqError:
        return False
    return True
