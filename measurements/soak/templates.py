"""Each template for half an hour on sound mocks, where a trouble is a false one. Then the hammer's cable opens."""

import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from edge.station.starter_files import TEMPLATES
from measurements import Figure
from measurements.soak.template_station import TemplateStation
from measurements.waiting import until

LOOK_S = 0.5


def sound(template: str, seconds: float) -> list[Figure]:
    """It is given a budget, since the reference station would write 8 GB."""
    troubles = {}
    with tempfile.TemporaryDirectory() as folder, TemplateStation(template, Path(folder)) as bench:
        bench.tables["budget_gb"] = 2
        with bench.running():
            while (status := bench.status())["uptime_s"] < seconds:
                troubles |= status["troubles"]
                time.sleep(LOOK_S)
    return [
        Figure(f"{template}: events in {seconds / 60:g} minutes", status["events"]),
        Figure(f"{template}: troubles {'; '.join(troubles.values())}".strip(), len(troubles), at_most=0),
    ]


def open_cable() -> Figure:
    with tempfile.TemporaryDirectory() as folder, TemplateStation("rig", Path(folder)) as bench:
        bench.tables["actuator"] |= {"every_s": 1, "min_interval_s": 0.5}
        with bench.running():
            until(lambda: bench.status()["events"] >= 5)
            bench.rig.break_sensor("hammer")
            opened = time.monotonic()
            while not bench.status()["troubles"] and time.monotonic() < opened + 120:
                time.sleep(LOOK_S)
            seconds = time.monotonic() - opened
    return Figure("seconds from an open hammer cable to a trouble, at a pulse a second", seconds, at_most=40)


def figures(quick: bool) -> Iterator[Figure]:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for own in pool.map(partial(sound, seconds=30 if quick else 1800), TEMPLATES):
            yield from own
    yield open_cable()
