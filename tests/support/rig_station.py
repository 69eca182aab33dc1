"""The `rig` template on a free port, striking briskly."""

from pathlib import Path

import edge
from edge.station.starter_files import station_text
from support import PATIENCE_S, free_address


def write_station(*changes):
    text = station_text("rig", address=free_address(), every_s=0.5, min_interval_s=0.1, web=False)
    for old, new in [
        ("settle_s = 5", f"settle_s = 2\nstall_s = {PATIENCE_S}"),
        ("temperature_c = 20", "seed = 1"),
        *changes,
    ]:
        assert old in text
        text = text.replace(old, new)
    Path("station.toml").write_text(text)
    return edge.load_station("station.toml")
