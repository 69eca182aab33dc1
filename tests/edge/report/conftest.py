from datetime import timedelta
from itertools import count

import numpy as np
import pytest

from daq import Channel, Event, Segment
from edge.analysis.training import train
from edge.core.capture import Capture
from edge.core.entry import Label
from edge.store import Store
from support.report_rig import BASELINE, NAMES, START


class Rig:
    """Fills a store from letters: `b`aseline, `h`ealthy, `d`amaged at the second sensor, `i`nvalid."""

    def __init__(self, path, names=NAMES, *, placed=True, timed=True, trigger="impact", unit="g", frf=False):
        self.path, self.timed, self.trigger, self.frf = path, timed, trigger, frf
        self.channels = tuple(
            Channel(name, unit, position=(8.0 + 16 * (at % 2), 0.5 if at < 2 else -1.0, 0.0) if placed else None)
            for at, name in enumerate(names)
        )
        self.source, self.damage_label, self.extra = "rig", "crack", ()
        self._random, self._hours = np.random.default_rng(1), count()

    def event(self, letter):
        time = np.arange(512) / 1024
        modes = np.outer(np.ones(len(self.channels)), [40.0, 110, 230])
        modes[1 % len(modes)] *= 0.8 if letter == "d" else 1
        shapes = np.cos(np.outer(np.arange(len(modes)) + 0.5, [0.4, 1.1, 1.9]))
        data = (shapes[..., None] * np.sin(2 * np.pi * modes[..., None] * time)).sum(axis=1) * np.exp(-8 * time)
        data += self._random.normal(0, 0.02, data.shape)
        if letter == "i":
            data[-2:] = 0  # The default method would do without one.
        segment = Segment("daq", self.channels, data, 1024.0)
        if self.frf:
            segment = Segment("daq", self.channels, np.fft.rfft(data), frequencies=np.fft.rfftfreq(len(time), time[1]))
        when = START + timedelta(hours=next(self._hours)) if self.timed else None
        return Event(self.source, (segment, *self.extra), when, self.trigger)

    def add(self, letters):
        labels = {"b": Label("healthy"), "h": Label("healthy"), "d": Label(self.damage_label, 2.0), "i": Label()}
        with Store(self.path, create=True) as store:
            for letter in letters:
                store.add(Capture(self.event(letter)), labels[letter])
        return self

    def trained(self, alpha=0.001):
        self.model = train(self.add("b" * BASELINE).path, alpha=alpha)
        return self


@pytest.fixture
def make_rig(tmp_path):
    return lambda *args, folder="store", **options: Rig(tmp_path / folder, *args, **options)


@pytest.fixture
def page(tmp_path):
    return tmp_path / "page.html"


@pytest.fixture(scope="session")
def any_model(tmp_path_factory):
    return Rig(tmp_path_factory.mktemp("baseline")).trained(alpha=0.01).model
