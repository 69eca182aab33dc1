import re
from pathlib import Path

import numpy as np

import edge
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from models import Model
from support import PATIENT_OPTICS

WHITE = np.random.default_rng(1).normal(0, 0.001, 50_000)
LEARNING = {"learn": 30, "method": "spectrum", "alpha": 1e-4}


def judged_by_another(station, *old):
    """The first entry that a model other than these has judged."""
    return until(lambda: next((each for each in station.entries if each.score and each.score.model not in old), None))


def kinds(bench):
    return [each.kind for each in edge.baseline_changes(bench.station)]


def damage_alarms(bench):
    return [each for each in edge.alarms(bench.store) if each.kind == "damage"]


def text_of(page):
    return re.sub(r"<script.*?</script>|<style.*?</style>|<[^>]+>", " ", Path(page).read_text(), flags=re.S)


def test_damage_repair_a_new_sensor_and_new_damage(cli, trained, running):
    trained.write(triggers={"load": trained.tables["triggers"]["load"] | LEARNING | {"every_s": 0.13}})
    first = Model.load(trained.model).id
    signals = {"g1": 1530 + np.diff(WHITE, 6)}
    with running(trained) as station:
        trained.rig.play(signals, loop=True)  # The repaired blade stays like this.
        until(station.alarms)
        station.more(10)
        (line,) = cli("baseline", "new", "station.toml", "--remark", "<b>edge</b> bonded", "--json").lines
        assert (line["kind"], line["retired"], line["remark"]) == ("new", first, "<b>edge</b> bonded")
        until(lambda: station.alarms() == [("damage", False, False)])
        second = judged_by_another(station, first).score.model

        cli("baseline", "sensor", "station.toml", "g2", "--out")
        interim = judged_by_another(station, first, second).score.model
        assert "g2" not in Model.load(trained.model).card.layout.names
        trained.rig.play({"g2": 1540 + np.diff(WHITE[::-1], 6)}, loop=True)
        station.more(12)
        assert station.entries[-1].score.model == interim and len(damage_alarms(trained)) == 1
        cli("baseline", "sensor", "station.toml", "g2", "--remark", "new grating")
        third = judged_by_another(station, first, second, interim).score.model
        assert "g2" in Model.load(trained.model).card.layout.names
        station.more(10)
        assert len(damage_alarms(trained)) == 1

        trained.rig.play({"g0": 1520 + np.diff(WHITE[1000:], 6)}, loop=True)
        until(lambda: len(damage_alarms(trained)) == 2)
    old, new = damage_alarms(trained)
    assert kinds(trained) == ["new", "learnt", "sensor out", "without sensor", "sensor", "learnt"]
    with edge.Store(trained.store) as store:
        assert [store.entry(each.event).score.model for each in (old, new)] == [first, third]
    said = cli("report", "store").out
    assert f"The alarm stands since event {new.event} " in said and f"1 earlier alarm from event {old.event} on" in said
    assert "&lt;b&gt;edge&lt;/b&gt; bonded" in text_of("report.html") and "g2 to be learnt anew" in text_of(
        "report.html"
    )
    assert "new grating" in cli("baseline", "list", "store").out


def test_a_new_baseline_is_made_as_the_old_one_and_train_leaves_the_old_events_out(cli, trained, running):
    old = Model.load(trained.model)
    trained.damage()
    edge.new_baseline(trained.station, "while the station is stopped", events=12)
    with running(trained) as station:
        judged_by_another(station, old.id)
        assert station.entries[0].score is None and "too little weather" in station.status()["triggers"][0]["warning"]
    new = Model.load(trained.model)
    assert (new.card.method, new.card.alpha, len(new.card.baseline)) == (old.card.method, old.card.alpha, 12)
    assert edge.train(trained.store, method="spectrum").card.baseline.keys() == new.card.baseline.keys()


def test_a_model_file_that_is_removed_is_not_learnt_again_from_the_old_labels(trained, running):
    trained.write(triggers={"load": trained.tables["triggers"]["load"] | LEARNING | {"learn": 12}})
    old = Model.load(trained.model)
    list(edge.run(trained.station, events=1))
    trained.model.unlink()
    with running(trained) as station:
        judged_by_another(station, old.id)
    assert Model.load(trained.model).card.baseline.keys().isdisjoint(old.card.baseline)
    assert [each.remark for each in edge.baseline_changes(trained.store)] == ["model.onnx was removed", ""]


def test_a_model_file_that_goes_where_nothing_is_learnt_is_a_trouble(trained, running):
    with running(trained) as station:
        station.more(1)
        trained.model.unlink()
        assert "will not be judged after a restart" in station.trouble("model load")
    with running(trained) as station:
        assert "no longer judged" in station.trouble("model load")


def test_a_sensor_with_a_new_serial_number_is_learnt_anew_and_its_old_zero_is_a_trouble(cli, small_station, running):
    small_station.tables["sensors"]["g1"] = small_station.tables["sensors"]["g1"] | {"calibration": {"zero_nm": 1530}}
    small_station.write()
    cli("calibrate", "zero", "station.toml", "--sensors", "g1", "--seconds", 0.2)
    small_station.train()
    old = Model.load(small_station.model).id
    small_station.tables["sensors"]["g1"]["serial"] = "B7"
    small_station.write()
    small_station.damage()  # The new grating answers otherwise.
    with running(small_station) as station:
        assert 'is for serial "", not "B7", and is not applied' in station.trouble("calibration g1")
        assert "cannot do without g1" in station.more(1).score.verdict.reason
        judged_by_another(station, old)
    assert kinds(small_station)[:2] == ["sensor", "without sensor"] and damage_alarms(small_station) == []


def test_weather_joins_the_baseline(cli, trained, running):
    old = Model.load(trained.model)
    with running(trained) as station:
        trained.damage()
        until(station.alarms)
        first = station.more(1).event
        last = station.more(11).event
        (line,) = cli("baseline", "extend", "station.toml", f"{first}-{last}", "--remark", "frost", "--json").lines
        assert judged_by_another(station, old.id).score.verdict.verdict == "healthy"
        until(lambda: station.alarms() == [("damage", False, False)])
    grown = Model.load(trained.model)
    assert (line["events"], line["model"]) == (12, grown.id) and grown.card.baseline.keys() > old.card.baseline.keys()
    assert "in the baseline already" in cli("baseline", "extend", "station.toml", first, status=2).err
    assert f"one was raised at event {damage_alarms(trained)[0].event} " in cli("report", "store").out


def test_steps_that_cannot_be_taken_change_nothing(cli, trained):
    list(edge.run(trained.station, events=2, label=edge.Label("crack", 3)))
    before = trained.model.read_bytes()
    for words, said in (
        (["new", "--kind", "lod"], "did you mean load?"),
        (["new", "--events", 3], "from 10 to 10000"),
        (["new", "--remark", "a\nb"], "one line"),
        (["sensor", "g7"], "has no sensor g7"),
        (["extend", "15"], "is labelled crack 3"),
        (["extend", "99"], "has no event 99"),
        (["extend", "1-99999999999"], "at most 10000"),
    ):
        assert said in cli("baseline", words[0], "station.toml", *words[1:], status=2).err
    assert kinds(trained) == [] and trained.model.read_bytes() == before


def test_a_sensor_that_is_out_raises_no_alarm_after_a_restart(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("edge.live.baseline.learner.Learner._begin", lambda *_: None)
    fourth = {"device": "optics", "type": "fbg_strain", "window_nm": [1548, 1552]}
    with SmallStation(tmp_path, devices=PATIENT_OPTICS, sensors={"g3": fourth}) as wider:
        list(edge.run(wider.station, events=14))
        edge.train(wider.store, wider.model, method="combined", alpha=1e-9)
        edge.relearn_sensor(wider.station, "g1", out=True)
        verdicts = [each.score.verdict for _ in range(2) for each in edge.run(wider.station, events=4)]
    assert {each.left_out for each in verdicts} == {("g1",)} and edge.alarms(wider.store) == []
