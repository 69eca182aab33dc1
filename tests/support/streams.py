"""Streams whose samples count themselves, with hits at known places."""

import time
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from daq import (
    Channel,
    Recording,
    Segment,
    TriggerSettings,
)

START = datetime(2026, 1, 1, tzinfo=UTC)
HIT = TriggerSettings(channel="a.hit", level=1, pre_s=0.02, length_s=0.1)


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


def host_clocks(monotonic):
    return SimpleNamespace(monotonic=monotonic, perf_counter=time.perf_counter)
