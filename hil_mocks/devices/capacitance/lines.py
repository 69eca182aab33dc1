"""Mocks of readers that print a line for each scan: a home-built one, and the ARTS-Lab SEC DAQ."""

import math
from collections.abc import Sequence

import numpy as np

from hil_mocks.devices.capacitance.paced import ANY_PORT, PacedMock
from hil_mocks.devices.ports import Connection
from hil_mocks.timeline import Signal, Timeline

# Picofarads in a unit, and a format that resolves 0.01 fF in an SEC.
UNITS = {"F": (1e12, ".7E"), "uF": (1e6, ".11f"), "nF": (1e3, ".8f"), "pF": (1.0, ".5f"), "fF": (1e-3, ".2f")}
REAL_OFFSET_PF = {30: 28.125, 50: 50.0, 70: 68.75, 90: 87.5}


class LinesMock(PacedMock):
    """Prints row i of `signal`, in pF, in column `places[i]`, counted from 1. Spare columns hold 0, and NaN is `nan`.

    The time comes from a 32-bit counter of milliseconds where that is its unit, and of microseconds otherwise.
    """

    def __init__(
        self,
        signal: Signal,
        port: str = ANY_PORT,
        timeline: Timeline | None = None,
        *,
        rate_hz: float = 50.0,
        places: Sequence[int] = (1,),
        columns: int | None = None,
        separator: str = "\t",
        unit: str = "pF",
        time_column: int | None = None,
        time_unit: str = "s",
        seed: int = 0,
    ) -> None:
        super().__init__(signal, [port], timeline, seed)
        used = [*places, *([time_column] if time_column else [])]
        self._columns = columns or max(used, default=1)
        if len(set(used)) < len(used) or not all(1 <= column <= self._columns for column in used):
            raise ValueError(f"the time and each row need their own column, from 1 to {self._columns}; not {used}")
        if unit not in UNITS or time_unit not in ("s", "ms", "us") or not 0 < rate_hz < math.inf:
            raise ValueError(f"unit is one of {', '.join(UNITS)}, time_unit is s, ms or us, and rate_hz is positive")
        self._rate_hz = rate_hz
        self._places = list(places)
        self._separator = separator
        self._unit = unit
        self._time_column = time_column
        self._time_unit = time_unit

    def _power_on(self) -> None:
        self._pace(1 / self._rate_hz)

    def _received(self, connection: Connection) -> None:
        connection.inbox.clear()

    def _frame(self, uptime_s: float) -> bytes:
        values = dict(zip(self._places, self._sample(uptime_s, self._rate_hz)[:, 0].tolist(), strict=False))
        fields = [
            self._time(uptime_s) if column == self._time_column else self._value(values.get(column))
            for column in range(1, self._columns + 1)
        ]
        return (self._separator.join(fields) + "\r\n").encode()

    def _ticks(self, uptime_s: float, per_second: float) -> int:
        ticks = self._clock.counter(uptime_s, per_second, 32) + round(self._clock.jump_s * per_second)
        if ticks < 0:  # A timer that is set back further than it has run starts again from zero.
            self._clock.jump_s -= ticks / per_second
        return max(ticks, 0) % 2**32

    def _time(self, uptime_s: float) -> str:
        ticks = self._ticks(uptime_s, 1e3 if self._time_unit == "ms" else 1e6)
        return f"{ticks / 1e6:.6f}" if self._time_unit == "s" else str(ticks)

    def _value(self, pf: float | None) -> str:
        scale, style = UNITS[self._unit]
        return "0" if pf is None else format(pf / scale, style)


class ArtsLabMock(LinesMock):
    """Prints row i of `signal` as channel `channels[i]`, from 1, of `count`. `offset_pf` is what its switches select.

    The board has no overload marker. NaN gives the top of its number format, and a channel without a row the bottom.
    """

    def __init__(
        self,
        signal: Signal,
        port: str = ANY_PORT,
        timeline: Timeline | None = None,
        *,
        rate_hz: float = 50.0,
        channels: Sequence[int] = (1,),
        count: int | None = None,
        offset_pf: int = 50,
        seed: int = 0,
    ) -> None:
        count = count or max(channels, default=1)
        if offset_pf not in REAL_OFFSET_PF or not 1 <= count <= 4:
            raise ValueError("an ARTS-Lab board has 1 to 4 channels, and an offset_pf of 30, 50, 70 or 90")
        places = [channel + 1 for channel in channels]
        super().__init__(
            signal, port, timeline, rate_hz=rate_hz, places=places, columns=count + 1, time_column=1, seed=seed
        )
        self._offset_pf = offset_pf

    def _time(self, uptime_s: float) -> str:
        return f"{np.float32(self._ticks(uptime_s, 1e6)) / np.float32(1e6):.5f}"

    def _value(self, pf: float | None) -> str:
        counts = ((pf or 0.0) - REAL_OFFSET_PF[self._offset_pf]) * 2**19
        code = 2**23 - 1 if math.isnan(counts) else round(min(max(counts, -(2**23)), 2**23 - 1))
        return f"{np.float32(code / 2**19 + self._offset_pf):.5f}"
