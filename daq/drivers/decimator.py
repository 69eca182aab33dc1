"""Keeping every nth sample of a stream, behind an anti-alias filter. The result does not depend on the blocks."""

from dataclasses import replace
from functools import partial

import numpy as np

from daq.drivers.base import Block
from daq.event import Channel, Fault
from daq.quality import NEAR_FULL_SCALE

REACH = 12  # output samples on either side. The filter is flat to 0.4 of the new rate, and 75 dB down from 0.6.


class Decimator:
    """Gives no sample until its filter is full: at the start, and again after a gap."""

    def __init__(self, factor: int, channels: tuple[Channel, ...]) -> None:
        from scipy import signal  # It takes a second to load, and most stations decimate nothing.

        self._factor = factor
        self._channels = channels
        taps = signal.firwin(2 * REACH * factor + 1, 1 / factor, window=("kaiser", 7.5))
        self._filter = partial(signal.upfirdn, taps, down=factor)
        self._rails = NEAR_FULL_SCALE * np.array([each.full_scale or np.inf for each in channels])
        self._held = np.empty((len(channels), 0))
        self._faults: dict[Fault, None] = {}

    def __call__(self, block: Block) -> Block:
        """The next block at the lower rate. Clipping would not show in it, so it is reported here."""
        held = np.hstack([self._held[:, : 0 if block.gap else None], block.data])
        clipped = np.flatnonzero(np.abs(block.data).max(axis=1, initial=0) >= self._rails)
        self._faults |= dict.fromkeys(
            [*block.faults, *(Fault("clipped", self._channels[row].name, "before decimation") for row in clipped)]
        )
        count = max(0, (held.shape[1] - 1) // self._factor - 2 * REACH + 1)
        data = self._filter(held)[:, 2 * REACH : 2 * REACH + count] if count else held[:, :0]
        self._held = held[:, count * self._factor :]
        faults = tuple(self._faults)
        ahead = (block.ahead + self._held.shape[1]) // self._factor - REACH + 1
        if count:
            self._faults = {}
        return replace(block, data=data, faults=faults, lost=None, ahead=max(0, ahead))
