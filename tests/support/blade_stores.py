"""Stores of the simulated blade, with a hit an hour."""

from datetime import UTC, datetime, timedelta

import numpy as np

from daq import Channel, Event, Segment
from edge import Label, Store
from edge.core.capture import Capture
from hil_mocks import Blade

START, RATE, SAMPLES = datetime(2025, 10, 1, tzinfo=UTC), 1280.0, 512
SENSORS = ("LE3", "LE6", "LE9", "TE4", "TE7", "TE10")
BASELINE = 30


def fill(path, seed, phases, trigger="impact", label="healthy", baseline=BASELINE):
    """After the baseline, each phase is (hits, degrees Celsius, debond in metres)."""
    blade = Blade(seed=seed)
    signal = blade.acceleration([blade.sensors[name] for name in SENSORS])
    channels = tuple(Channel(f"{name}.{axis}", "m/s^2") for name in SENSORS for axis in "xyz")
    with Store(path, create=True) as store, store.index.transaction():
        store.describe(simulated=True)
        hour, before = len(store), 0
        for at, (hits, celsius, debond) in enumerate([(baseline, 20, 0), *phases]):
            blade.temperature_c.set(celsius)
            if debond != before:
                blade.set_debond(before := debond)
            for _ in range(hits):
                hour += 1
                data = signal(blade.strike(time_s=60.0 * hour), RATE, SAMPLES).astype(np.float32)
                event = Event(
                    path.name, (Segment("card", channels, data, RATE),), START + timedelta(hours=hour), trigger
                )
                store.add(Capture(event), Label(None if at else label))
    return path


def file_of(store, event):
    return next(store.glob(f"events-*/{event:08d}-*"))
