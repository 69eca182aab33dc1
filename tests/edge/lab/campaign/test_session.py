import json
import os
import subprocess
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

import edge
from edge.lab.campaign.session import run_campaign
from hil_mocks import Blade, Point
from measurements.studies.modal import against
from models import mac
from support import BLADEWATCH
from support.hammer_station import mocked, write_station

ONE_STATE = (', { label = "debond", size = 20 }', "")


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


def test_a_changed_window_cannot_go_on_with_old_hits(cli):
    with mocked(write_station(("0.15", "0"))), closing(edge.hammer("station.toml")) as hits:
        assert next(hits).hit.point.name == "LE1"
        hits.close()
        Path("station.toml").write_text(Path("station.toml").read_text().replace("length_s = 1", "length_s = 2"))
        assert "new ones would have 20480 samples" in cli("hammer", "station.toml", status=2).err
