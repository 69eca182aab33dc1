"""Single pulses from an NI counter.

Only a counter is offered. It times the pulse in hardware and falls back to its idle level by itself. An analog or
digital output keeps its last value when its task is stopped or its process dies, and could leave a coil energised.
"""

import re

from nidaqmx import constants

from daq.drivers.ni.session import TaskSession
from daq.errors import SettingsError

LOW_S = 0.001
MARGIN_S = 1.0


class CounterPulse:
    """A committed task of one pulse, which each start gives once more."""

    def __init__(self, session: TaskSession, counter: str, pulse_s: float, terminal: str | None) -> None:
        self._session = session
        self._counter = counter
        self._pulse_s = pulse_s
        if not re.fullmatch(r"[^/,:]+/_?ctr[0-9]+", counter, re.IGNORECASE):
            raise SettingsError(
                f'actuator.output: "{counter}" is not a counter, such as "cDAQ1/_ctr0". Other outputs keep their '
                "last value if the process dies, and could leave the actuator energised"
            )
        try:
            with session.explained(f"actuator on {counter}"):
                task = session.open(counter)
                channel = task.co_channels.add_co_pulse_chan_time(
                    counter, idle_state=constants.Level.LOW, initial_delay=LOW_S, low_time=LOW_S, high_time=pulse_s
                )
                if terminal:
                    channel.co_pulse_term = terminal
                task.timing.cfg_implicit_timing(sample_mode=constants.AcquisitionType.FINITE, samps_per_chan=1)
                task.control(constants.TaskMode.TASK_COMMIT)  # From here on the line is driven low.
        except BaseException:
            session.close()
            raise

    def fire(self) -> None:
        """Give one pulse, and return when it is over."""
        with self._session.explained(f"actuator on {self._counter}"):
            task = self._session.task
            task.start()
            task.wait_until_done(self._pulse_s + MARGIN_S)
            task.stop()

    def close(self) -> None:
        """Release the counter."""
        self._session.close()
