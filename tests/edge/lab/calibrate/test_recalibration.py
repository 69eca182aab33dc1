from pathlib import Path

import numpy as np
import pytest

from edge import Store
from edge.analysis.scoring import invalid_score
from edge.core.capture import Capture
from edge.core.entry import Score
from edge.lab import calibrate
from models import Model, Verdict
from support import ROOT
from support.calibration_station import THERMOMETER, event, segment, shaking, station, write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def fill(loaded, count=3):
    optics = segment("optics", "nm", 100, {"S": [1551.3067] * 2})
    with Store("store", create=True) as store:
        for _ in range(count):
            store.add(
                Capture(event(optics, segment("card", "g", 10, {"ref": [1, 1]})), loaded.laws), setup=loaded.setup
            )


def values(number):
    with Store("store") as store:
        return [each.data[0, 0] for each in store.load(number).calibrated().segments]


def test_a_range_of_events_is_recalibrated_and_restored_without_a_file_changing(cli):
    fill(station(S={"zero_nm": 1550}))
    files = {path: path.read_bytes() for path in Path("store").rglob("*.h5")}
    assert cli("calibrate", "apply", "station.toml", "--json").lines == []
    write_station(S={"zero_nm": 1551.3067})
    assert len(cli("calibrate", "apply", "station.toml", "--json", "--dry-run").lines) == 3
    assert "has no event 9" in cli("calibrate", "apply", "station.toml", "--events", "2-9", status=2).err
    lines = cli("calibrate", "apply", "station.toml", "--events", "2-3", "--json").lines
    assert [(line["event"], line["sensors"]) for line in lines] == [(2, ["S"]), (3, ["S"])]
    assert [values(number)[0] for number in (1, 2, 3)] == pytest.approx([1080.81, 0, 0], abs=0.005)
    cli("calibrate", "apply", "station.toml", "--original")
    assert values(3)[0] == pytest.approx(1080.81, abs=0.005)
    assert {path: path.read_bytes() for path in files} == files


@pytest.mark.parametrize(("card", "true"), [(100, 80), (80, 80), (80, None), (90, 80)])
def test_a_sensitivity_counts_once_whatever_the_card_is_set_to_now(card, true):
    fill(station(ref={"sensitivity_mv_per_g": 110}), 1)
    tables = {"ref": {"sensitivity_mv_per_g": true}} if true else {}
    now = station({}, {"ref": {"sensitivity_mv_per_g": card}}, **tables)
    assert len(calibrate.apply(now)) == 1
    assert values(1)[1] == pytest.approx(100 / 80)
    assert calibrate.apply(now) == []


def test_a_fit_from_a_store_uses_what_the_card_was_set_to_then():
    true = shaking(np.random.default_rng(0))[0]
    with Store("store", create=True) as store:
        store.add(Capture(event(segment("card", "g", 5120, {"ref": 0.8 * true, "R": true}))), setup=station().setup)
    now = station({}, {"ref": {"sensitivity_mv_per_g": 90}})
    record = calibrate.accelerometer(now, "store", sensor="ref", reference="R").record
    assert record.values == pytest.approx({"sensitivity_mv_per_g": 80})


@pytest.mark.parametrize(
    ("change", "keys", "said"),
    [({"S": {"serial": "S-2"}}, {}, "another serial number"), ({}, {"reference": "T"}, "lacks its reference T")],
)
def test_a_law_that_does_not_belong_to_an_event_is_not_given_to_it(cli, change, keys, said):
    fill(station(S={"zero_nm": 1550}), 1)
    write_station({}, change, T=THERMOMETER, S={"zero_nm": 1551} | keys)
    assert said in cli("calibrate", "apply", "station.toml").err
    assert values(1)[0] == pytest.approx(1080.81, abs=0.005)


def test_a_verdict_counts_only_under_the_calibration_that_it_was_reached_with(cli):
    model = Model.load(ROOT / "tests/samples/format-1/model.onnx")
    damage = Score(Verdict("damage", 2.0, 1.0, None), model.id)
    fill(station(S={"zero_nm": 1550}), 2)

    def verdicts():
        return [line.get("verdict") for line in cli("events", "store", "--json").lines]

    with Store("store") as store:
        store.record(1, damage, model)
        trigger = store.entry(1).trigger
        assert [each.verdict for each in store.last_verdicts(model.id, trigger, 5)] == ["damage"]
        store.load(2)
        write_station(S={"zero_nm": 1551})
        assert "no longer count" in cli("calibrate", "apply", "station.toml").err
        store.record(2, damage, model)  # It was loaded before the change.
        assert (verdicts(), store.last_verdicts(model.id, trigger, 5)) == ([None, None], [])
        store.record(1, invalid_score(model, "new"), model)
    assert verdicts() == ["invalid", None]
    cli("calibrate", "apply", "station.toml", "--original")
    assert verdicts() == ["damage"] * 2
