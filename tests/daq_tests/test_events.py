"""Streams to events, live and replayed."""

import queue
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from daq_tests.rig import NAMES, RATE, counted, counting, ni_driver, ni_mock, until
from hypothesis import given
from hypothesis import strategies as st

from daq import (
    Acquisition,
    Block,
    Channel,
    DeviceError,
    DeviceSettings,
    Driver,
    Gap,
    Recording,
    RecordingError,
    Segment,
    SettingsError,
    TriggerSettings,
    replay,
)

START = datetime(2026, 1, 1, tzinfo=UTC)
HIT = TriggerSettings(channel="a.hit", level=1, pre_s=0.02, length_s=0.1)
arrival = threading.local()


def channels(device):
    return Channel(f"{device}.hit"), Channel(f"{device}.count")


def stream(count, *hits):
    data = np.array([np.zeros(count), np.arange(count)])
    data[0, list(hits)] = 2
    return data


def recording(data, *gaps):
    return Recording(Path("a.csv"), (Segment("a", channels("a"), data, 1000.0, gaps=gaps),), START, ())


def described(events):
    """Everything about one-device events, in a form that compares NaN as equal."""
    parts = ((event, *event.segments) for event in events)
    return [(event.elapsed, event.time, cut.offset, cut.gaps, cut.data.tobytes()) for event, cut in parts]


class Fed(Driver):
    """Delivers what the test sends, each block at the instant of its last sample on a made-up host clock."""

    def __init__(self, name="a", rate=1000.0, start_s=0.0):
        super().__init__(name, DeviceSettings(stall_s=3600), {})
        self.channels, self.rate, self.start_s = channels(name), rate, start_s
        self.sent, self.is_open, self.handled = queue.Queue(), False, 0

    def send(self, data, block=37, gap=None):
        for at in range(0, data.shape[1], block):
            self.sent.put(Block(data[:, at : at + block], gap if at == 0 else None))

    def _open(self):
        self.is_open = True
        return self.rate

    def _read(self):
        self.handled = getattr(arrival, "count", 0)  # The reader asks again only when it is done with the last block.
        try:
            block = self.sent.get(timeout=0.01)
        except queue.Empty:
            return None
        if isinstance(block, Exception):
            raise block
        arrival.at = self.start_s + block.data[1, -1] / self.rate
        arrival.count = block.data[1, -1] + 1
        return block

    def close(self):
        self.is_open = False


def host_clocks(monotonic):
    return SimpleNamespace(monotonic=monotonic, perf_counter=time.perf_counter)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """Keep a busy host from passing for a late device."""
    monkeypatch.setattr("daq.acquisition.acquisition.time", host_clocks(lambda: time.monotonic() / 30))


@pytest.fixture
def made_up_clock(monkeypatch):
    clocks = SimpleNamespace(
        perf_counter=lambda: arrival.at, time=lambda: START.timestamp() + arrival.at, monotonic=time.monotonic
    )
    monkeypatch.setattr("daq.acquisition.reader.time", clocks)


def take(acquisition, count):
    return [until(lambda: acquisition.next_event(0.01)) for _ in range(count)]


def arrived(acquisition, count):
    """Wait until device a has taken `count` samples and its triggers have seen them."""
    until(lambda: acquisition.readers["a"].driver.handled == count)


def test_replay_cuts_each_event_exactly():
    data = stream(2000, 300, 1500)
    events = list(replay(recording(data), HIT))
    assert [event.time for event in events] == [START + timedelta(seconds=at) for at in (0.3, 1.5)]
    for event, at in zip(events, (300, 1500), strict=True):
        assert np.array_equal(event.segments[0].data, data[:, at - 20 : at + 80])
        assert (event.gaps, event.segments[0].axis[20]) == (0, 0)


def test_replay_without_a_trigger_is_one_event():
    whole = recording(stream(50))
    assert [(event.segments, event.time) for event in replay(whole)] == [(whole.segments, START)]


@pytest.mark.parametrize(
    ("count", "hit", "gaps"),
    [
        (500, 5, [Gap(0, 15, "before the first sample")]),
        (500, 20, []),
        (500, 420, []),
        (500, 499, [Gap(21, 79, "after the last sample")]),
        (30, 10, [Gap(0, 10, "before the first sample"), Gap(40, 60, "after the last sample")]),
    ],
)
def test_an_event_over_the_edge_of_a_recording_is_kept_with_a_gap(count, hit, gaps):
    (event,) = replay(recording(stream(count, hit)), HIT)
    assert (event.segments[0].data[1, 20], list(event.segments[0].gaps)) == (hit, gaps)


@given(
    hits=st.lists(st.integers(0, 2999), max_size=20),
    edges=st.lists(st.integers(0, 3000), max_size=6, unique=True).map(sorted),
    block=st.integers(3, 500),
    keys=st.sampled_from([{}, {"holdoff_s": 0}, {"baseline_s": 0}, {"baseline_s": 1}, {"type": "slope"}]),
)
def test_replay_in_any_blocks_gives_the_recordings_own_samples_and_gaps(hits, edges, block, keys):
    data, trigger = stream(3000, *hits), HIT.model_copy(update=keys)
    gaps = [Gap(start, stop - start, "lost") for start, stop in zip(edges[::2], edges[1::2], strict=False)]
    for gap in gaps:
        data[:, gap.start : gap.start + gap.count] = np.nan
    events = list(replay(recording(data, *gaps), trigger, block=block))
    assert described(events) == described(replay(recording(data, *gaps), trigger))
    padded = np.pad(data, [(0, 0), (20, 80)], constant_values=np.nan)
    for event in events:
        at, (cut,) = round(event.elapsed * 1000), event.segments
        np.testing.assert_array_equal(cut.data, padded[:, at : at + 100])
        assert sum(gap.count for gap in cut.gaps) == np.isnan(cut.data[1]).sum()


def test_replay_says_why_it_cannot_trigger():
    with pytest.raises(RecordingError, match=r"no channel b to trigger on; it has a\.hit, a\.count"):
        next(replay(recording(stream(9)), HIT.model_copy(update={"channel": "b"})))
    frf = Segment("a", channels("a"), stream(9) * 1j, frequencies=np.arange(9.0))
    with pytest.raises(RecordingError, match="holds an FRF"):
        next(replay(Recording(Path("a.uff"), (frf,), None, ()), HIT))


def test_a_hammer_on_the_ni_card_cuts_every_channel_exactly(monkeypatch):
    def struck(start_s, rate_hz, n):
        data = counting(start_s, rate_hz, n)
        data[3] = 100 * (data[0] % 3001 == 0)
        return data

    monkeypatch.setattr("daq.drivers.ni.inputs.CARD_BUFFER_S", 10_000)
    trigger = TriggerSettings(channel="hammer", level=50, pre_s=0.05, length_s=0.25)
    with (
        ni_mock(struck, speed=10) as mock,
        Acquisition("rig", [ni_driver(mock.address)], {"hit": trigger}, buffer_s=100) as acquisition,
    ):
        cuts = [event.segments[0] for event in take(acquisition, 6)[1:]]  # The first may begin before sample 0.
    for number, cut in enumerate(cuts):
        expected = counted(cuts[0].data[0, 0] + 3001 * number, 1280)
        expected[3] = 100 * (np.arange(1280) == 256)
        assert (cut.names, cut.rate, cut.gaps) == (NAMES, RATE, ())
        assert np.array_equal(cut.data, expected)


@pytest.mark.usefixtures("made_up_clock")
class TestLive:
    def test_live_and_replayed_events_are_the_same_across_a_gap(self):
        driver, data = Fed(), stream(3000, 5, 400, 990, 1510, 2500)
        with Acquisition("rig", [driver], {"hit": HIT}) as acquisition:
            driver.send(data[:, :1000])
            driver.send(data[:, 1500:], gap="overrun")
            events = take(acquisition, 5)
        assert described(events) == described(replay(recording(data, Gap(1000, 500, "overrun")), HIT))
        assert [event.gaps for event in events] == [1, 0, 1, 1, 0]
        assert (acquisition.readers["a"].lost, driver.is_open) == (500, False)

    def test_a_second_device_is_cut_by_time_at_its_own_rate(self):
        fast, slow = Fed(), Fed("b", rate=250.0, start_s=0.101)
        with Acquisition("rig", [fast, slow], {"hit": HIT}) as acquisition:
            fast.send(stream(1000, 500))
            arrived(acquisition, 1000)
            assert acquisition.next_event(0) is None
            slow.send(stream(250))
            (event,) = take(acquisition, 1)
            blank = acquisition.blank_event("hit")
        cut = event.segments[1]
        assert cut.data[1].tolist() == list(range(95, 120))
        assert 0.5 + cut.axis == pytest.approx(0.101 + cut.data[1] / 250)
        assert [each.data.shape for each in blank.segments] == [(2, 100), (2, 25)]

    def test_a_dead_device_becomes_a_gap_and_does_not_hold_the_event_back(self, monkeypatch):
        alive = Fed()
        with Acquisition("rig", [alive, Fed("b")], {"hit": HIT}) as acquisition:
            alive.send(stream(1000, 500))
            arrived(acquisition, 1000)
            monkeypatch.setattr("daq.acquisition.acquisition.time", host_clocks(lambda: time.monotonic() + 60))
            (event,) = take(acquisition, 1)
            assert not acquisition.flowing
        assert [[gap.count for gap in cut.gaps] for cut in event.segments] == [[], [100]]
        assert event.missing == ("b",)

    def test_a_slow_consumer_holds_no_reader_up_and_is_told_what_it_lost(self):
        driver = Fed()
        with Acquisition("rig", [driver], {"hit": HIT}, buffer_s=5) as acquisition:
            driver.send(stream(20_000, 500, 14_920), block=500)
            arrived(acquisition, 20_000)
            lost, kept = (event.segments[0] for event in take(acquisition, 2))
        assert lost.gaps == (Gap(0, 100, "overwritten before it was read"),)
        assert kept.data[1].tolist() == list(range(14_900, 15_000))

    def test_an_event_held_back_by_a_long_baseline_is_still_in_the_ring(self):
        driver, trigger = Fed(), HIT.model_copy(update={"baseline_s": 30})
        with Acquisition("rig", [driver], {"hit": trigger}, buffer_s=1) as acquisition:
            driver.send(stream(30_000, 500), block=500)
            assert take(acquisition, 1)[0].gaps == 0

    def test_events_beyond_the_queues_limit_are_counted(self, monkeypatch, caplog):
        monkeypatch.setattr("daq.acquisition.acquisition.MAX_PENDING", 2)
        driver = Fed()
        with Acquisition("rig", [driver], {"hit": HIT}) as acquisition:
            driver.send(stream(2000, 200, 400, 600, 800, 1000))
            arrived(acquisition, 2000)
            assert ([event.elapsed for event in acquisition.finish()], acquisition.dropped) == ([0.2, 0.4], 3)
        assert "faster than events are stored" in caplog.text

    def test_finish_completes_the_events_that_have_begun_and_takes_no_more(self):
        driver, data = Fed(), stream(2000, 200, 490, 700)
        with Acquisition("rig", [driver], {"hit": HIT}) as acquisition:
            driver.send(data[:, :500])
            arrived(acquisition, 500)
            finishing = acquisition.finish()
            first = next(finishing)
            driver.send(data[:, 500:])
            arrived(acquisition, 2000)
            assert [(event.elapsed, event.gaps) for event in (first, *finishing)] == [(0.2, 0), (0.49, 0)]

    def test_a_tap_chooses_what_the_trigger_sees_and_the_event_stays_raw(self):
        driver = Fed()
        with Acquisition("rig", [driver], {"hit": HIT}, taps={"hit": lambda block: 5.0 * (block[1] == 333)}) as live:
            driver.send(stream(1000))
            assert np.array_equal(take(live, 1)[0].segments[0].data, stream(1000)[:, 313:413])

    def test_what_ends_a_reader_is_raised_to_the_consumer(self, monkeypatch):
        monkeypatch.setattr("daq.acquisition.reader.FIRST_RETRY_S", 0)
        driver = Fed()
        with Acquisition("rig", [driver], {"hit": HIT}) as acquisition:
            driver.rate = 500.0
            driver.sent.put(DeviceError("a: gone"))
            with pytest.raises(SettingsError, match="came back at 500 Hz, not 1000 Hz"):
                take(acquisition, 1)

    def test_an_unknown_trigger_channel_is_refused_and_the_devices_are_released(self):
        driver = Fed("b")
        with (
            pytest.raises(SettingsError, match="trigger hit: no device has"),
            Acquisition("rig", [driver], {"hit": HIT}),
        ):
            pass
        assert not driver.is_open
