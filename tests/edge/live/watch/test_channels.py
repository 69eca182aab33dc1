from types import SimpleNamespace

import numpy as np

from daq import Channel
from daq.acquisition.stream import Stream
from edge.live.watch.channels import ChannelWatch

ROLES = {"sound": "response", "dark": "response", "flat": "response", "railed": "force", "pitch": "auxiliary"}


def watched(names, seconds):
    channels = [Channel(name, "V", ROLES[name], full_scale=5) for name in names]
    reconnected = []
    reader = SimpleNamespace(stream=Stream("card", channels, 100, 1000), flowing=True, reconnect=reconnected.append)
    watch, rng = ChannelWatch(reader), np.random.default_rng(0)
    for now in range(seconds):
        noise = rng.normal(0, 0.001, 100)
        rows = {"sound": noise, "dark": noise * np.nan, "flat": 0 * noise, "railed": 5 + noise, "pitch": 5 + 0 * noise}
        reader.stream.write(np.array([rows[name] for name in names]))
        watch.step(now)
    return watch.failed, len(reconnected)


def test_each_fault_has_its_time():
    assert watched(ROLES, 9) == ({}, 0)
    assert watched(ROLES, 12) == ({"dark": "no reading", "railed": "at the end of its range"}, 0)
    assert list(watched(ROLES, 62)[0]) == ["dark", "flat", "railed"]


def test_a_device_without_any_reading_is_set_up_again_now_and_then():
    assert [watched(["dark"], seconds)[1] for seconds in (9, 12, 600, 620)] == [0, 1, 1, 2]
