"""The `hammer` template on a free port, with its mocks and their operator."""

import threading
from contextlib import contextmanager
from pathlib import Path

import edge
from edge.simulated.mock_server import follow, serve
from edge.station.starter_files import station_text
from support import PATIENCE_S, free_address


def write_station(*changes, points=10):
    text = station_text("hammer", address=free_address())
    for old, new in [
        ("settle_s = 5", f"settle_s = 2\nstall_s = {PATIENCE_S}"),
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
