from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from support.hits import RATE, hit, write_hits


def test_from_the_command_line(cli):
    cli("import", write_hits(Path("sound"), range(36)), "--store", "s", "--label", "healthy")
    cli("import", write_hits(Path("cracked"), range(100, 104), 0.3), "--store", "s", "--label", "crack")
    papers = cli("train", "s", "-o", "p.onnx", "--method", "ssa", "--set", "limit=in-sample", "--json")
    ours = cli("train", "s", "-o", "m.onnx", "--method", "ssa", "--json")
    assert papers.lines[0]["limit"] < ours.lines[0]["limit"] and "several times the false alarms" in papers.err
    assert {(line["verdict"], line["sensors"][0]) for line in cli("score", "m.onnx", "s", "--json").lines[36:]} == {
        ("damage", "c")
    }
    cli("report", "s")
    assert "Distance by channel" in Path("report.html").read_text(encoding="utf-8")


def add(store, seed, celsius, change=0.0, day=0, label=None):
    """A hit whose mode shapes go with the temperature, which another device reads at its own rate."""
    card = Segment("card", tuple(Channel(name, "g") for name in "abcd"), hit(seed, change + celsius / 100), RATE)
    probe = Segment("probe", (Channel("air", "degC", "auxiliary"),), np.full((1, 3), float(celsius)), 10.0)
    event = Event("rig", (card, probe), datetime(2030, 1, 1, tzinfo=UTC) + timedelta(day))
    store.add(Capture(event), edge.Label(label))


@pytest.mark.parametrize("method", ["correlation", "spectrum", "ssa"])
def test_weather_is_no_damage_and_new_weather_is_unknown(cli, method):
    with edge.Store("s", create=True) as store:
        for seed, celsius in enumerate(np.linspace(0, 30, 60)):
            add(store, seed, celsius, label="healthy")
        # The last looks just like a warm day, but it is a cold one.
        for seed, case in enumerate([(3, 0), (27, 0), (35, 0), (-5, 0), (3, 0.24)], 100):
            add(store, seed, *case)
    cli("train", "s", "-o", "m.onnx", "--method", method, "--condition", "air")
    lines = cli("score", "m.onnx", "s", "--json").lines[60:]
    assert [line["verdict"] for line in lines] == ["healthy", "healthy", "unknown", "unknown", "damage"]
    assert lines[2]["reason"] == "air is outside the baseline's 0 to 30 degC"
    cli("train", "s", "-o", "m.onnx", "--method", method)
    assert cli("score", "m.onnx", "s", "--json").lines[-1]["verdict"] == "healthy"


def test_whole_days_are_held_out_so_that_a_new_day_is_no_damage(tmp_path):
    shifts, limits = np.random.default_rng(3).normal(0, 0.1, 5), []
    for days in (True, False):
        with edge.Store(tmp_path / str(days), create=True) as store:
            for seed in range(40):
                add(store, seed, 0, shifts[seed // 8], seed // 8 * days)
        card = edge.train(store.path, method="spectrum").card
        assert any("5 runs" in note for note in card.notes) == days
        limits.append(card.limit)
    assert limits[0] > limits[1]
