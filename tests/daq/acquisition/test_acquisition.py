import queue
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from daq import (
    Acquisition,
    Block,
    DeviceError,
    DeviceSettings,
    Driver,
    Gap,
    SettingsError,
    TriggerSettings,
    replay,
)
from measurements.waiting import until
from support.ni_card import NAMES, RATE, counted, counting, ni_driver, ni_mock
from support.streams import HIT, START, channels, described, host_clocks, recording, stream

pytestmark = pytest.mark.usefixtures("patient")
arrival = threading.local()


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

    def test_a_trigger_that_chatters_takes_nothing_from_another(self):
        driver, triggers = Fed(), {"chatter": HIT.model_copy(update={"holdoff_s": 0.002}), "sound": HIT}
        taps = {"chatter": lambda block: 5.0 * (block[1] % 4 == 0), "sound": lambda block: 5.0 * (block[1] == 8000)}
        with Acquisition("rig", [driver], triggers, taps=taps) as acquisition:
            driver.send(stream(9000), block=500)
            arrived(acquisition, 9000)
            assert "sound" in [event.trigger for event in take(acquisition, 2)]
            assert list(acquisition.dropped_by) == ["chatter"]

    def test_finish_ends_in_time_however_many_events_wait(self, monkeypatch):
        driver, now = Fed(), [0.0]
        monkeypatch.setattr("daq.acquisition.acquisition.time", host_clocks(lambda: now[0]))
        with Acquisition("rig", [driver], {"hit": HIT}) as acquisition:
            driver.send(stream(9000, *range(200, 8200, 200)), block=500)
            arrived(acquisition, 9000)
            for _ in acquisition.finish():
                now[0] += 1  # to store it
            assert (now[0], acquisition.dropped) == (18, 22)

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
