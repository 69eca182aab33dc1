"""Campaigns on the mocks, as separate programs, and their corrections without any device."""

import json
import os
import subprocess
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from edge.lab.campaign.hit_review import HitReviewer
from edge.lab.campaign.session import run_campaign
from edge.lab.campaign.steps import CampaignProgress, plan_of
from edge.simulated.mock_server import follow, serve
from edge.station.starter_files import station_text
from hil_mocks import Blade, Point
from measurements.studies.modal import against
from models import mac
from support import BLADEWATCH, free_address
from support.chain import Chain

ONE_STATE = (', { label = "debond", size = 20 }', "")


def write_station(*changes, points=10):
    text = station_text("hammer", address=free_address())
    for old, new in [
        ("settle_s = 5", "settle_s = 2"),
        ("hammer_n", "seed = 1\nhammer_n"),
        ("pause_s = 1", "pause_s = 0"),
        *changes,
    ]:
        assert old in text
        text = text.replace(old, new)
    dropped = [f"{edge}{number} = " for edge in ("LE", "TE") for number in range(1, 6)][: 10 - points]
    Path("station.toml").write_text("\n".join(line for line in text.split("\n") if line[:6] not in dropped))
    return edge.load_station("station.toml")


@contextmanager
def mocked(station):
    stop = threading.Event()
    with serve(station) as rig:
        follower = threading.Thread(target=follow, args=(station, rig, stop))
        follower.start()
        try:
            yield rig
        finally:
            stop.set()
            follower.join()


def test_a_campaign_that_is_killed_and_resumed(cli):
    with mocked(write_station(ONE_STATE)) as rig:
        command = [*BLADEWATCH, "hammer", "station.toml", "--json"]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as first:
            announced = [json.loads(first.stdout.readline()) for _ in range(28)]
            first.kill()
        announced += cli("hammer", "station.toml", "--json").lines
    stored = cli("events", "store", "--json").lines
    assert {line["event"] for line in announced} <= {line["event"] for line in stored}
    assert Counter(line["point"] for line in stored if not line["rejected"]) == dict.fromkeys(
        edge.load_station("station.toml").campaign.points, 5
    )
    assert len({line["rejected"].partition(":")[0] for line in stored if line["rejected"]}) >= 3
    pairs = against(rig.blade, edge.modes("store")[0].found.modes)
    assert min(alike for _, _, alike in pairs[:9]) >= 0.98  # Higher up, a close pair can fall just short.
    assert cli("train", "store", "-o", "model.onnx", "--json").lines[0]["events"] == 50
    assert len(cli("score", "model.onnx", "store", "--json").lines) == 50
    assert "50 good hits" in cli("report", "store").out
    assert not Path("store/prompt.json").exists()


def test_roving_sensors_wait_for_a_key_and_give_the_same_shapes(cli):
    roving = ('roving = "hammer"', 'roving = "sensors"\nreference = "TE5"')
    station = write_station(ONE_STATE, roving, ("averages = 5", "averages = 2"), ("0.15", "0"), points=5)
    pressed, orders = [], []
    with mocked(station), closing(run_campaign(station, lambda: pressed.pop() if pressed else None)) as statuses:
        for status in statuses:
            if status.cue in ("wait", "done"):
                orders.append(status.order)
                pressed.append("go")
    assert [each.partition("Mount ")[2][:22] for each in orders[:3]] == [
        f"tip at TE{n}, mid at TE{n + 1}" for n in (1, 3, 4)
    ]
    (state,) = edge.modes("store")
    assert [each.name for each in state.dofs[:4]] == ["TE1.x", "TE1.y", "TE1.z", "TE2.x"]
    frequencies, shapes = Blade(2.0).modes([Point(*each.position_m) for each in station.campaign.points.values()])
    third = min(state.found.modes, key=lambda each: abs(each.frequency - frequencies[2]))
    assert mac(third.shape, shapes[:, 2]) > 0.98


def test_trial_hits_suggest_settings_and_store_nothing(cli):
    with mocked(write_station(("0.15", "0"), ("level = 2", "level = 100"))):
        suggested = {
            line["key"]: line["suggested"] for line in cli("hammer", "station.toml", "--trial", 2, "--json").lines
        }
    assert 1 < suggested["triggers.impact.level"] < 4 and suggested["sensors.hammer.range_n"] in (50, 100)
    assert suggested["triggers.impact.length_s"] in (1, 2) and 600 < suggested["campaign.band_hz"][1] < 1300
    assert cli("events", "store", "--json").lines == []


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_in_a_terminal(cli):
    import pty
    import select

    def until(words):
        nonlocal seen
        deadline = time.monotonic() + 60
        while words.encode() not in seen:
            assert time.monotonic() < deadline, seen[-2000:]
            seen += os.read(master, 2**16) if select.select([master], [], [], 0.2)[0] else b""
        seen = seen.partition(words.encode())[2]

    (master, terminal), seen = pty.openpty(), b""
    environment = {**os.environ, "PATH": "", "TERM": "xterm", "COLUMNS": "100", "LINES": "40"}
    with mocked(write_station(("0.15", "0"), points=2)):
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
        program = subprocess.Popen([*BLADEWATCH, "hammer", "station.toml"], env=environment, **streams)
        try:
            for words, key in [
                ("Press Enter", b"\r"),
                ("FRFs of 2 good", b"u"),
                ("is undone", b"s"),
                ("Strike TE5", b""),
                ("\a", b"q"),
            ]:
                until(words)
                os.write(master, key)
            until("stopped at step 2 of 4")
            assert program.wait(30) == 0
        finally:
            program.kill()
            program.wait()
            os.close(master)
            os.close(terminal)
    assert "undone" in [line["rejected"] for line in cli("events", "store", "--json").lines]


@pytest.fixture
def bench(cli):
    """A reviewer for three points and three averages, and a function that gives it a hit at one of a chain's masses."""
    plan, steps = plan_of(
        write_station(ONE_STATE, ("averages = 5", "averages = 3"), ("[10, 40]", "[40, 200]"), ("700", "120"), points=3)
    )
    channels, seeds = (Channel("hammer", "N", "force"), *map(Channel, "abcd")), iter(range(99))
    with edge.Store("store", create=True) as store:
        progress = CampaignProgress(steps, 3, store)
        reviewer = HitReviewer(plan, progress, store, 1024)

        def strike(at=0, scale=1, early=False):
            force, rows = Chain(damping=0.02).hits(1, at=at, noise=0.01, seed=next(seeds))
            event = Event("rig", (Segment("card", channels, scale * np.vstack([*force, *rows]), 1024),))
            return reviewer.take(Capture(event), progress.current, early)[0].rejected

        def counts():
            """As a campaign that is started again finds them."""
            fresh = CampaignProgress(steps, 3, store)
            assert fresh.current == progress.current
            return [-1 if fresh.is_skipped(step) else len(fresh.good(step)) for step in steps]

        yield strike, lambda command: reviewer.correct(command, progress.current), counts


def test_corrections(bench):
    strike, press, counts = bench
    assert [press(each)[:11] for each in ("undo", "back", "keep")] == ["there is no", "there is no", "the last hi"]
    assert [strike(), strike(), strike(), counts()] == [None, None, None, [3, 0, 0]]
    assert [press("undo"), counts()] == ["event 3 is undone", [2, 0, 0]]
    assert strike(scale=0.1).startswith("too soft") and strike(early=True).startswith("too early")
    assert [press("keep"), counts()] == ["event 5 is kept after all", [3, 0, 0]]
    assert [press("redo"), counts()] == ["TE3 z begins again", [0, 0, 0]]
    assert [press("skip"), strike(), counts()] == ["skipped TE3 z", None, [-1, 1, 0]]
    assert [press("back"), counts()] == ["TE3 z begins again", [0, 1, 0]]


def test_a_first_hit_that_went_astray_is_outvoted(bench):
    strike, _, counts = bench
    assert [strike(at=2), strike()[:16], strike(), counts()] == [None, "spoils coherence", None, [2, 0, 0]]
    with edge.Store("store") as store:
        assert [each.event for each in store.entries()] == [2, 3]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (("averages", "average"), "campaign.average: unknown key; did you mean averages?"),
        (('["z"]', '["z", "-z"]'), "names an axis twice"),
        (("size = 20", "sise = 20"), "campaign.states.2.sise: unknown key; did you mean size?"),
        (("LE1 = [0.6, 0.041]", "LE1 = [0.6]"), "campaign.points.LE1.position_m"),
        (('roving = "hammer"', 'roving = "sensors"'), "need a reference"),
        (("[10, 40]", "[40, 10]"), "campaign.force_n: give [least, greatest]"),
        (('channel = "hammer"', 'channel = "tip.z"'), "no trigger watches the hammer"),
    ],
)
def test_mistakes_in_the_plan(cli, change, said):
    Path("station.toml").write_text(station_text("hammer").replace(*change))
    assert said in cli("hammer", "station.toml", status=2).err


def test_a_changed_window_cannot_go_on_with_old_hits(cli):
    with mocked(write_station(("0.15", "0"))), closing(edge.hammer("station.toml")) as hits:
        assert next(hits).hit.point.name == "LE1"
        hits.close()
        Path("station.toml").write_text(Path("station.toml").read_text().replace("length_s = 1", "length_s = 2"))
        assert "new ones would have 20480 samples" in cli("hammer", "station.toml", status=2).err
