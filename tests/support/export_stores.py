"""Stores whose content is known, and readers that are not ours."""

import csv
from datetime import UTC, datetime

import numpy as np
import pyuff
from scipy.io import loadmat

import edge
from calibration import Linear
from daq import Channel, Event, Gap, Segment
from edge.core.capture import Capture
from edge.core.entry import CampaignPoint, Hit, Label
from support.hits import write_hits

RATE, SAMPLES, PRE = 2048.0, 2048, 16
POINTS = {"root": (-1.0, -1.0, -1.0), "mid": (0.5, 0.125, 0.0), "end": (1.95, -0.025, 0.0)}
FREQUENCIES, DAMPING = np.array([60.0, 170.0]), 0.03
SHAPES = {"root": np.array([0.2, -0.6]), "mid": np.array([0.6, -0.8]), "end": np.array([1.0, 1.0])}
STATES = {Label("healthy"): 1.0, Label("=debond", 20): 0.97}
MOMENT = datetime(2024, 3, 9, 14, 5, 7, 250000, UTC)
LONG = "Dehnung an der Hinterkante, " * 12 + "№"
FAST = (Channel("=hammer", "N", "force"), Channel("叶尖.x", "g", position=(-1.0, 0.0, 0.0)), Channel("-1", "V"))
SLOW = (Channel(f"{LONG}1", "µε"), Channel(f"{LONG}2", "°C", "auxiliary"))
LABEL = Label('=HYPERLINK("x";"größer")', 2.5)
SOURCE = "@../../rig, 'one'/x"


def make_campaign(path):
    """A roving hammer, whose second point is struck from below, and a sensor at its last point."""
    rng, time = np.random.default_rng(0), np.arange(SAMPLES - PRE) / RATE
    channels = (Channel("hammer", "N", "force"), Channel("tip", "m/s", position=POINTS["end"]))
    with edge.Store(path, create=True) as store:
        store.describe(campaign={"band_hz": [20, 400]}, geometry={"positions": {"hammer": None, "tip": POINTS["end"]}})
        for label, factor in STATES.items():
            w = 2 * np.pi * factor * FREQUENCIES[:, None]
            rings = np.exp(-DAMPING * w * time) * np.cos(w * np.sqrt(1 - DAMPING**2) * time)
            for point, sign in zip(POINTS, (1, -1, 1), strict=True):
                for rejected in (None, "double hit", None):
                    data = rng.normal(0, 1e-6, (2, SAMPLES))
                    data[0, PRE] += 20
                    data[1, PRE:] += sign * (SHAPES[point] * SHAPES["end"]) @ rings * (5 if rejected else 1)
                    event = Event("lab", (Segment("card", channels, data, RATE, -PRE / RATE),), MOMENT, "impact")
                    hit = Hit(CampaignPoint(point, POINTS[point]), "z" if sign > 0 else "-z")
                    store.add(Capture(event), label, hit=hit, rejected=rejected)
    return path


def station_segments(seed):
    """Two rates, a gap, and a reader without a sample clock."""
    rng = np.random.default_rng(seed)
    fast = rng.normal(0, 1, (3, 51)) * np.array([[1e3], [1], [1e-120]])
    fast[:, 7:10], fast[:, -1] = np.nan, -1.0
    times = np.array([-0.0107, 0.0893, 0.2011, 0.2950, 0.4102])
    return (
        Segment("card", FAST, fast, 10240.0, -5 / 1024, gaps=(Gap(7, 3, "overrun"),)),
        Segment("fibre", SLOW, rng.normal(0, 1, (2, 6)), 100.0, -0.01),
        Segment("meter", (Channel("patch", "V"),), rng.normal(0, 1, (1, 5)), 10.0, 0.0, times=times, span=5),
    )


def stored_frf():
    rng, lines = np.random.default_rng(5), np.array([1.0, 2.0, 4.5, 10.25, 31.0])
    data = rng.normal(0, 1, (2, 5)) + 1j * rng.normal(0, 1, (2, 5))
    return Segment("table", (Channel("H1", "g/N"), Channel("H2", "(m/s^2)/N")), data, frequencies=lines)


def make_station(path):
    """Events 1 and 2 are time records, whose `patch` is calibrated as 2 x + 1, and event 3 is an FRF."""
    laws = {"patch": Linear(gain=2, zero=-0.5, unit="mm")}
    with edge.Store(path, create=True) as store:
        store.add(Capture(Event(SOURCE, station_segments(1), MOMENT, "impact"), laws), LABEL)
        store.add(Capture(Event("+rig", station_segments(2), None, "load"), laws))
        store.add(Capture(Event("table.csv", (stored_frf(),))), Label("-1"))
    return path


def make_scored(folder):
    """24 healthy events, 3 damaged ones, and one that has no score."""
    store = folder / "store"
    list(edge.import_recordings(write_hits(folder / "good", range(24)), store, label=Label("healthy")))
    list(edge.import_recordings(write_hits(folder / "bad", range(30, 33), 0.5), store, label=Label("=1+1", 3)))
    lines = [each.line() for each in edge.score(edge.train(store, folder / "model.onnx", alpha=0.1), store)]
    list(edge.import_recordings(write_hits(folder / "new", [40]), store))
    return store, lines


def read_uff(path):
    """The datasets by their number."""
    found = {}
    for each in pyuff.UFF(str(path)).read_sets():
        found.setdefault(each["type"], []).append(each)
    return found


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, strict=True))


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def read_mat(path):
    return loadmat(path, simplify_cells=True)
