import time
from contextlib import ExitStack

import numpy as np
import pytest

from daq.drivers import find_driver
from hil_mocks.devices.fbg import FROM_STATION
from hil_mocks.timeline import Timeline


class Bench:
    """A started mock, and a driver for it that is not yet open. `gratings` are (fibre, nm), named S0, S1 and so on."""

    def __init__(self, kind, gratings, signal=None, half_nm=2.0, mock_keys=None, **keys):
        still = np.array([[nm] for _, nm in gratings])
        tables = [{"fibre": fibre, "window_nm": [nm - half_nm, nm + half_nm]} for fibre, nm in gratings]
        place = {"port": "socket://127.0.0.1:0"} if kind == "fispec" else {"address": "127.0.0.1:0"}
        signal = signal or (lambda start_s, rate_hz, n: still.repeat(n, axis=1))
        self.mock = FROM_STATION[kind](place | keys | (mock_keys or {}), tables, signal, Timeline()).start()
        self._made, self._tables, self._keys = find_driver(kind), tables, {"rate_hz": 200, "stall_s": 20} | keys

    def build(self, tables=None):
        sensors = {f"S{i}": self._made.SENSORS["fbg_strain"](**each) for i, each in enumerate(tables or self._tables)}
        self.driver = self._made("unit", self._made.SETTINGS(**self._keys | self.mock.settings), sensors)
        return self.driver

    def until(self, done):
        """The blocks with samples, up to the first for which `done` holds."""
        blocks, give_up = [], time.monotonic() + 60
        while time.monotonic() < give_up:
            if (block := self.driver.read()) and block.data.size:
                blocks.append(block)
                if done(block):
                    return blocks
        pytest.fail("the awaited block never came")

    def take(self, count):
        sizes = []
        return self.until(lambda block: sizes.append(block.data.shape[1]) or sum(sizes) >= count)


@pytest.fixture
def bench():
    with ExitStack() as stack:

        def make(*arguments, **keys):
            made = Bench(*arguments, **keys)
            stack.callback(made.mock.stop)
            made.build()
            stack.callback(lambda: made.driver.close())
            return made

        yield make
