"""The ring, against a list that keeps everything."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import Channel, Fault, Gap, Ring, SettingsError
from daq.acquisition.stream import Stream


def counted(first, count):
    return (first + np.arange(count)) * np.array([[1.0], [-1.0]])


@given(
    capacity=st.integers(1, 20),
    steps=st.lists(st.tuples(st.sampled_from([None, None, "cable", "overrun"]), st.integers(0, 45)), max_size=15),
    back=st.integers(-5, 50),
    count=st.integers(0, 60),
)
def test_a_window_holds_what_was_written_and_a_reason_for_the_rest(capacity, steps, back, count):
    ring, history = Ring(2, capacity), []

    def reason_at(index):
        if not 0 <= index < len(history):
            return "before the first sample" if index < 0 else "after the last sample"
        return "overwritten before it was read" if index < len(history) - capacity else history[index]

    for reason, length in steps:
        if reason:
            ring.skip(length, reason)
        else:
            ring.write(counted(len(history), length))
        history += [reason] * length
        start = len(history) - back
        window, gaps = ring.read(start, count)
        expected = [reason_at(index) for index in range(start, start + count)]
        listed = [(at, gap.reason) for gap in gaps for at in range(gap.start, gap.start + gap.count)]
        assert ring.end == len(history)
        assert listed == [(at, why) for at, why in enumerate(expected) if why]
        np.testing.assert_array_equal(window, np.where([not why for why in expected], counted(start, count), np.nan))


def test_adjoining_losses_with_one_reason_are_one_gap():
    ring = Ring(1, 10)
    for reason in ("cable", "cable", "overrun"):
        ring.skip(2, reason)
    assert ring.read(0, 6)[1] == (Gap(0, 4, "cable"), Gap(4, 2, "overrun"))


def test_a_reader_that_is_overtaken_gets_a_gap_and_never_a_wrong_sample():
    ring, done = Ring(2, 50_000), threading.Event()

    def write():
        while not done.is_set():
            ring.write(counted(ring.end, 7001))

    ring.write(counted(0, ring.capacity))
    writer = threading.Thread(target=write)
    writer.start()
    try:
        for _ in range(200):
            start = ring.end - ring.capacity
            window, gaps = ring.read(start, ring.capacity)
            lost = sum(gap.count for gap in gaps)
            assert np.isnan(window[:, :lost]).all()
            assert np.array_equal(window[:, lost:], counted(start + lost, ring.capacity - lost))
    finally:
        done.set()
        writer.join()


def test_a_cut_carries_once_the_faults_of_the_blocks_that_it_overlaps():
    stream, fault = Stream("card", [Channel("a"), Channel("b")], 100, 50), Fault("clipped", "a")
    for at, faults in enumerate([(), (fault,), (fault,), ()]):
        stream.write(counted(10 * at, 10), faults)
    assert [stream.cut(start, 10, start).faults for start in (0, 1, 15, 30)] == [(), (fault,), (fault,), ()]


def test_a_ring_too_large_for_memory_is_refused():
    with pytest.raises(SettingsError, match=r"card: .*GiB.*shorten"):
        Stream("card", [Channel("a")], 51200, 2**30)
