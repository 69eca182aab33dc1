"""Writing blocks of noise under a trigger that is armed and never fires, and reading the newest block back.

Each side gets blocks in the axis order that it wants, and a ring of its own whose pages have been touched. Our
trigger follows the resting level, as by default; the peers' compare with a fixed level.
"""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np

from daq.acquisition.stream import Stream
from daq.acquisition.trigger import Trigger, TriggerSettings
from daq.event import Channel
from measurements import Figure
from measurements.benchmarks.timing import best

CHANNELS = 61
BLOCK = 1024
RATE = 51200
LEVEL = 100.0
PRE = 512
WRITTEN_S = 10
LONG_S = 30


def _stream(seconds: int) -> Stream:
    return Stream("card", [Channel(f"c{row}") for row in range(CHANNELS)], RATE, seconds * RATE)


def _peer(kind: Any, seconds: int) -> Any:
    made = kind(
        rows=seconds * RATE,
        channels=CHANNELS,
        trigger_channel=0,
        trigger_level=LEVEL,
        trigger_type="abs",
        presamples=PRE,
    )
    made.ringbuff.data[:] = 1.0
    return made


def our_write(block: np.ndarray) -> Callable[[], object]:
    stream = _stream(WRITTEN_S)
    trigger = Trigger(TriggerSettings(channel="c0", level=LEVEL, pre_s=PRE / RATE, length_s=0.32), RATE)

    def write() -> object:
        stream.write(block)
        return trigger.feed(block[0])

    return write


def bare_write(block: np.ndarray, axis: int) -> Callable[[], object]:
    """`np.copyto` into one place after another of an array as large as the rings."""
    places = WRITTEN_S * RATE // BLOCK
    slots = cycle(np.split(np.concatenate([block] * places, axis), places, axis))
    return lambda: np.copyto(next(slots), block)


def _writing(rounds: int, block: np.ndarray) -> Iterator[Figure]:
    from LDAQ.acquisition_base import CustomPyTrigger
    from pyTrigger import pyTrigger

    across = np.ascontiguousarray(block.T)
    plain = _peer(pyTrigger, WRITTEN_S)
    ldaq = _peer(CustomPyTrigger, WRITTEN_S)
    jobs = {
        "bare": bare_write(block, 1),
        "ours": our_write(block),
        "bare across": bare_write(across, 0),
        "pyTrigger": lambda: plain.add_data(across),
        "LDAQ": lambda: ldaq.add_data(across),
    }
    took = best(jobs, rounds, 50)
    assert not plain.triggered and not ldaq.triggered
    yield Figure("Write, np.copyto into (channels, samples), us a block", 1e6 * took["bare"])
    yield Figure("Write, np.copyto into (samples, channels), us a block", 1e6 * took["bare across"])
    yield Figure("Write, bladewatch, us a block", 1e6 * took["ours"])
    for name in ("pyTrigger", "LDAQ"):
        yield Figure(f"Write, {name}, us a block", 1e6 * took[name])
        yield Figure(f"Write, {name}, speed over np.copyto in its axis order", took["bare across"] / took[name])
    yield Figure("Write, bladewatch, speed over np.copyto in its axis order", took["bare"] / took["ours"], 0.8)
    yield Figure("Write, bladewatch, speed over np.copyto in the peers' axis order", took["bare across"] / took["ours"])


def our_read(block: np.ndarray, seconds: int) -> Callable[[], np.ndarray]:
    ring = _stream(seconds).ring
    while ring.end < 1.5 * ring.capacity:
        ring.write(block)
    return lambda: ring.read(ring.end - BLOCK, BLOCK)[0]


def _reading(rounds: int, block: np.ndarray) -> Iterator[Figure]:
    from LDAQ.acquisition_base import CustomPyTrigger

    across = np.ascontiguousarray(block.T)
    ldaq = _peer(CustomPyTrigger, LONG_S)
    ldaq.triggered = True
    ldaq.continuous_mode = True
    ldaq.N_samples_to_acquire = None

    def theirs() -> np.ndarray:
        ldaq.add_data(across)  # It hands a block out only once. This is a thousandth of the time.
        return ldaq.get_data_new()

    long = our_read(block, LONG_S)
    short = our_read(block, 1)
    assert np.array_equal(theirs().T, block) and np.array_equal(long(), block)
    took = best({"long": long, "short": short}, rounds, 20) | best({"LDAQ": theirs}, max(1, rounds // 20))
    yield Figure("Read from 30 s, LDAQ, ms", 1e3 * took["LDAQ"])
    yield Figure("Read from 30 s, bladewatch, ms", 1e3 * took["long"])
    yield Figure("Read from 30 s, times faster than LDAQ", took["LDAQ"] / took["long"], 100)
    yield Figure("Read from 30 s, time over that from 1 s", took["long"] / took["short"], at_most=2)


def figures(quick: bool) -> Iterator[Figure]:
    block = np.random.default_rng(0).standard_normal((CHANNELS, BLOCK))
    rounds = 3 if quick else 100
    yield from _writing(rounds, block)
    yield from _reading(rounds, block)
