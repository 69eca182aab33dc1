"""The `rig` template through damage, a repair, a new baseline, a replaced sensor and new damage."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import edge
from measurements import Figure
from measurements.soak.template_station import TemplateStation

LEARN = 60
BETWEEN = 40  # healthy hits after each step
DEBOND_CM = 60
PATCH_KG = 3
SENSOR = "TE4"


def wait(bench: TemplateStation, condition: Callable[[dict[str, Any]], object]) -> None:
    give_up = time.monotonic() + 1800
    while not condition(bench.status()):
        assert time.monotonic() < give_up, bench.status()
        time.sleep(0.5)


def hits(bench: TemplateStation, count: int) -> None:
    goal = bench.status()["events"] + count
    wait(bench, lambda status: status["events"] >= goal)


def learn(bench: TemplateStation) -> None:
    """Wait for a model, and for some hits that it judges."""
    wait(bench, lambda status: status["triggers"][0]["learning"])
    wait(bench, lambda status: not status["triggers"][0]["learning"])
    hits(bench, BETWEEN)


def damage_alarms(bench: TemplateStation) -> list:
    return [each for each in edge.alarms(bench.store) if each.kind == "damage"]


def story(folder: Path) -> Iterator[Figure]:
    with TemplateStation("rig", folder) as bench:
        bench.tables["actuator"] |= {"every_s": 0.7, "min_interval_s": 0.1}
        bench.tables["triggers"]["impact"]["learn"] = LEARN
        with bench.running():
            learn(bench)
            yield Figure("damage alarms on the healthy blade", len(damage_alarms(bench)), at_most=0)
            bench.rig.debond(DEBOND_CM)
            hits(bench, 15)
            yield Figure(f"damage alarms after a debond of {DEBOND_CM} cm", len(damage_alarms(bench)), 1, 1)
            bench.rig.debond(0)
            bench.rig.ice(PATCH_KG)  # A repair leaves the blade heavier than it was.
            hits(bench, 3)
            edge.new_baseline(bench.station, "trailing edge bonded and patched")
            learn(bench)
        # The new sensor sits beside the old one's place, and reads a quarter higher than its data sheet says.
        table = bench.tables["sensors"][SENSOR]
        bench.rig.move_sensor(SENSOR, [table["position_m"][0] + 0.3, table["position_m"][1]])
        table |= {"serial": "B-2", "sensitivity_mv_per_g": 80}
        with bench.running():
            learn(bench)
            yield Figure("more of them through the repair and the new sensor", len(damage_alarms(bench)) - 1, at_most=0)
            bench.rig.debond(DEBOND_CM, 15.0)
            hits(bench, 15)
    alarms = damage_alarms(bench)
    yield Figure("damage alarms after a second debond elsewhere", len(alarms), 2, 2)
    finding = edge.write_report(bench.store, folder / "report.html").finding
    named = sum(f"event {each.event} " in finding for each in alarms)
    yield Figure("of those, named by the report at the events where they rose", named, 2)
    changes = edge.baseline_changes(bench.store)
    replaced = next(each.first_event for each in changes if each.kind == "sensor")
    relearnt = changes[-1].first_event
    with edge.Store(bench.store) as store:
        meanwhile = [each.line().get("verdict") for each in store.entries() if replaced <= each.event < relearnt]
    judged = sum(each in ("healthy", "damage") for each in meanwhile)
    yield Figure(f"of {len(meanwhile)} hits while the sensor was being learnt, judged by the others", judged, LEARN)


def figures(quick: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from story(Path(folder))
