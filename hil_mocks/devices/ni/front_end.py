"""The signal path of the inputs: sensor, IEPE bias, AC coupling, converter, and scaling to the client's unit."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.signal import lfilter

from hil_mocks.devices.ni import ni9234
from hil_mocks.devices.ni.channels import Channel
from hil_mocks.devices.wiring import Wire
from hil_mocks.timeline import Array


class FrontEnd:
    """Turns the wired signals into the samples of one run of one task. Blocks must be asked for in order.

    ``rate_hz`` is the true rate on the timeline, and ``excited_s`` how long the IEPE current has been on at the
    first sample. ``broken`` maps a physical channel to "open" or "short".
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        wires: Sequence[Wire],
        rate_hz: float,
        excited_s: float,
        broken: Mapping[str, str],
        *,
        ideal: bool,
        rng: np.random.Generator,
    ) -> None:
        self._channels = list(channels)
        self.rate_hz = rate_hz
        self._ideal = ideal
        self._rng = rng
        self._volts_per_unit = np.array([[channel.volts_per_unit] for channel in channels])
        self._gain = np.zeros((len(channels), 1))
        self._feeds: list[tuple[Wire, list[int], list[int]]] = []
        for wire in wires:
            wired = {i: channel.physical for i, channel in enumerate(channels) if channel.physical in wire.rows}
            if wired:
                self._feeds.append((wire, list(wired), [wire.rows[physical] for physical in wired.values()]))
                self._gain[list(wired), 0] = [wire.volts_per_unit[physical] for physical in wired.values()]

        self._ac = np.array([channel.coupling == "AC" for channel in channels])
        self._pole = math.exp(-2 * math.pi * ni9234.CORNER_HZ / rate_hz)
        self._zero = (1 + self._pole) / 2  # unit gain in the pass band
        # The coupling capacitor has been charging since the current came on, whether or not anyone was sampling.
        left = math.exp(-2 * math.pi * ni9234.CORNER_HZ * excited_s)
        self._filter_state = self._bias(broken) * (left - self._zero)

    def sample(self, start_s: float, n: int, broken: Mapping[str, str]) -> tuple[Array, set[str]]:
        """The next (channels, n) block in the client's units, and the virtual names of the channels that clipped."""
        block = np.zeros((len(self._channels), n))
        if n == 0:
            return block, set()
        for wire, positions, rows in self._feeds:
            block[positions] = wire.signal(start_s, self.rate_hz, n)[rows]
        block[[channel.physical in broken for channel in self._channels]] = 0.0
        if self._ideal:
            ratio = self._gain / self._volts_per_unit
            # A matching sensitivity comes back from mV/g a few bits off; that must not disturb exact values.
            return block * np.where(abs(ratio - 1) < 1e-12, 1.0, ratio), set()

        block *= self._gain
        block += self._bias(broken)
        if self._ac.any():
            ac = slice(None) if self._ac.all() else self._ac
            block[ac], self._filter_state[ac] = lfilter(
                [self._zero, -self._zero], [1.0, -self._pole], block[ac], zi=self._filter_state[ac]
            )
        block += ni9234.NOISE_V * self._rng.standard_normal(block.shape, dtype=np.float32)
        clipped = np.maximum(block.max(axis=1), -block.min(axis=1)) >= ni9234.RANGE_V
        block /= ni9234.STEP_V
        np.rint(block, out=block)
        np.clip(block, -(2**23), 2**23 - 1, out=block)
        block *= ni9234.STEP_V / self._volts_per_unit
        return block, {self._channels[i].name for i in np.flatnonzero(clipped)}

    def _bias(self, broken: Mapping[str, str]) -> Array:
        """The steady voltage at each connector, (channels, 1). With no sensor the current source hits its rail."""
        volts = {None: ni9234.BIAS_V, "open": ni9234.COMPLIANCE_V, "short": 0.0}
        return np.array([[volts[broken.get(channel.physical)] * channel.iepe] for channel in self._channels])
