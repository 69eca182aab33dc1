"""A driver and its mock, both built from the same station tables."""

import time
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from daq.drivers import find_driver
from hil_mocks.devices.capacitance import FROM_STATION
from hil_mocks.timeline import Timeline

ARTS = {"preset": "arts-lab", "offset_pf": 50, "rate_hz": 100}


class Taken(NamedTuple):
    data: np.ndarray
    times: np.ndarray
    faults: set
    gaps: list


def steady(*pf):
    return lambda start_s, rate_hz, n: np.repeat(np.array(pf, float)[:, None], n, axis=1)


def played(rows):
    """One column a reading, and the last one for ever after."""
    columns = iter(np.atleast_2d(rows).T)
    return lambda start_s, rate_hz, n: next(columns, np.atleast_2d(rows)[:, -1])[:, None]


def on(*channels):
    return [{"channel": channel} for channel in channels]


def make_driver(kind, keys, sensors):
    """The device is called `cap`, and its sensors a, b, c and d."""
    driver = find_driver(kind)
    named = {name: driver.SENSORS["sec"](**sensor) for name, sensor in zip("abcd", sensors, strict=False)}
    return driver("cap", driver.SETTINGS(**({"stall_s": 20} | keys)), named)


def make_mock(kind, keys, sensors, signal, speed=1):
    place = {"address": "127.0.0.1:0"} if kind == "e4980a" else {"port": "socket://127.0.0.1:0"}
    return FROM_STATION[kind](place | keys, sensors, signal, Timeline(speed))


@contextmanager
def bench(kind, keys, sensors, signal, speed=1):
    with (
        make_mock(kind, keys, sensors, signal, speed) as mock,
        make_driver(kind, keys | mock.settings, sensors) as driver,
    ):
        assert driver.open() == driver.settings.rate_hz
        yield mock, driver


def take(driver, count=1, until=lambda block: True):
    """At least `count` samples, ending with a block that satisfies `until`. Checks the promises about times."""
    blocks, gaps, total, give_up = [], [], 0, time.monotonic() + 60
    while total < count or not until(blocks[-1]):
        assert time.monotonic() < give_up
        if block := driver.read():
            gaps += [block.gap] * bool(block.gap)
            if block.data.size:
                assert block.times.shape == block.data.shape[1:]
                assert block.times[-1] <= time.perf_counter()
                blocks.append(block)
                total += len(block.times)
    times = np.concatenate([block.times for block in blocks])
    assert (np.diff(times) >= 0).all()
    faults = {(fault.kind, fault.channel) for block in blocks for fault in block.faults}
    return Taken(np.hstack([block.data for block in blocks]), times, faults, gaps)


def overheard(mock):
    """Everything that clients send to the mock from now on, as a growing bytearray."""
    heard, received = bytearray(), mock._received
    left = 0

    def listen(connection):
        nonlocal left
        heard.extend(connection.inbox[left:])
        received(connection)
        left = len(connection.inbox)

    mock._received = listen
    return heard


def fed(feed, data, size):
    return [item for at in range(0, len(data), size) for item in feed(data[at : at + size])]


def noise(seed, alphabet):
    """Chunks of random bytes: of any value for even seeds, and of the protocol's own for odd ones."""
    rng = np.random.default_rng(seed)
    for size in rng.integers(1, 2000, 20):
        yield rng.choice(np.frombuffer(alphabet, np.uint8), size).tobytes() if seed % 2 else rng.bytes(size)
