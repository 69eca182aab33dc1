"""A small station on its mocks, with many events a second."""

import subprocess
import sys
from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

import edge
from hil_mocks import Rig
from models.training.decision import with_limit

RUN = [sys.executable, "-P", "-m", "edge.cli", "run"]
GRATINGS = {
    f"g{at}": {"device": "optics", "type": "fbg_strain", "window_nm": [nm - 2, nm + 2]}
    for at, nm in enumerate((1520, 1530, 1540))
}

# The tables that make it count fatigue cycles.
COUNTING = {
    "sensors": {"g0": GRATINGS["g0"] | {"calibration": {"zero_nm": 1520}}},
    "fatigue": {"channels": ["g0"], "modulus_gpa": 40, "sn_log_k": [12.5], "sn_slopes": [3]},
}


class SmallStation:
    """An interrogator with three gratings, and an event of 64 samples every `every_s`."""

    def __init__(self, folder: Path, every_s: float = 0.15, **tables: Any) -> None:
        trigger = {"type": "interval", "every_s": every_s, "length_s": 0.128, "model": "model.onnx"}
        self.tables = {
            "name": "bench",
            "devices": {"optics": {"driver": "hyperion", "rate_hz": 500}},
            "sensors": deepcopy(GRATINGS),
        }
        self.tables |= {"triggers": {"load": trigger}, "mock": {"hammer_every_s": 0}}
        for key, value in tables.items():
            self.tables[key] = self.tables[key] | value if isinstance(self.tables.get(key), dict) else value
        self.rig = Rig(self.tables, free_ports=True)
        self.station = folder / "station.toml"
        self.store = folder / self.tables.get("store", "store")
        self.model = folder / "model.onnx"

    def __enter__(self) -> "SmallStation":
        self.rig.__enter__()
        for name, mock in self.rig.devices.items():
            self.tables["devices"][name] |= mock.settings
        self.write()
        return self

    def __exit__(self, *_: object) -> None:
        self.rig.__exit__()

    def write(self, **tables: Any) -> None:
        """Save the station file, with some tables replaced."""
        self.tables |= tables
        self.station.write_text(tomlkit.dumps(self.tables), encoding="utf-8")

    def train(self) -> None:
        """A model whose limit lies far from both the healthy events and those of `damage`."""
        list(edge.run(self.station, events=14, label=edge.Label("healthy")))
        model = edge.train(self.store, method="spectrum")
        self.model.write_bytes(
            with_limit(model, 5 * np.median(list(model.card.baseline.values())), 1e-6, "set by hand").content
        )

    def damage(self, on: bool = True) -> None:
        """Far more of one grating's motion is at high frequencies, or it is white noise again."""
        white = np.random.default_rng(0).normal(0, 0.001, 50_000)
        self.rig.play({"g1": 1530 + (np.diff(white, 6) if on else white)}, loop=True)

    def start(self, *words: str, **more: Any) -> "subprocess.Popen[str]":
        """`bladewatch run`, in a process of its own."""
        more = {"stderr": subprocess.DEVNULL} | more
        return subprocess.Popen(
            [*more.pop("before", ()), *RUN, str(self.station), "--json", *words],
            stdout=subprocess.PIPE,
            text=True,
            **more,
        )

    def count_lost(self, announced: Iterable[dict[str, Any]]) -> int:
        """How many of these lines the store lacks, has otherwise, or has without a waveform that it has not dropped."""
        with edge.Store(self.store) as store:
            stored = {each.event: each.line() for each in store.entries()}

            def is_kept(line: dict[str, Any]) -> bool:
                own = stored.get(line["event"], {})
                if own.get("dropped") == "budget":
                    return own | {"dropped": None} == line
                return own == line and store.load(line["event"]).raw.segments[0].data.shape == (3, 64)

            return sum(not is_kept(line) for line in announced)
