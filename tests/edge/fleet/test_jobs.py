import shutil
import sqlite3
from contextlib import closing

import pytest

import edge
from edge.fleet import tasks
from edge.fleet.jobs import rank
from edge.fleet.page import page
from edge.fleet.stores import find_stores
from edge.fleet.summary import summarise_folder
from support.blade_stores import fill

MILD, COLD, DEBOND = (5, 20, 0), (15, -40, 0), (15, -40, 1.0)


def train(folder, **how):
    return [each for member in find_stores(folder) for each in tasks.train_store(member, None, how)]


def rescore(folder):
    return [each for member in find_stores(folder) for each in tasks.rescore_store(member, None)]


def summarise(farm):
    members = find_stores(farm)
    names = dict.fromkeys(each.turbine for each in members)
    return rank([each for name in names for each in summarise_folder([one for one in members if one.turbine == name])])


def entries(store):
    with edge.Store(store) as opened:
        return list(opened.entries())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    farm = tmp_path_factory.mktemp("made")
    for seed, phase in enumerate((COLD, COLD, COLD, DEBOND)):
        fill(farm / str(seed), seed, [MILD, phase])
    return farm


@pytest.fixture
def store(made, tmp_path):
    return shutil.copytree(made / "3", tmp_path / "farm/T/A")


@pytest.fixture
def farm(made, tmp_path):
    """The cold reaches both turbines, and one blade has a debond."""
    for turbine, blades in {"<b>cold": "012", "debond": "031"}.items():
        for name, source in zip("ABC", blades, strict=True):
            shutil.copytree(made / source, tmp_path / "farm" / turbine / name)
    return tmp_path / "farm"


def test_cold_reads_as_weather_and_a_debond_does_not(farm):
    train(farm / "debond")
    train(farm / "<b>cold", method="spectrum")  # The default method does not feel the cold at all.
    rescore(farm)
    debond, cold = turbines = summarise(farm)
    assert (debond.name, debond.need, cold.need) == ("debond", "inspect", "weather")
    assert len(debond.said) == 1 and debond.said[0].startswith("B is at") and "did not follow" in debond.said[0]
    assert all(entries(farm / cold.name / blade)[-1].score.alarm for blade in "ABC")
    assert b"Inspect 1 of 2 turbines: debond." in (html := page(turbines)) and b"<b>cold" not in html


def test_what_is_not_known_is_never_called_well(farm):
    train(farm / "<b>cold")
    assert "without a verdict" in summarise(farm / "<b>cold")[0].said[0]
    rescore(farm / "<b>cold")
    assert [(each.need, len(each.failed)) for each in summarise(farm)] == [("unknown", 3), ("none", 0)]
    with closing(sqlite3.connect(farm / "<b>cold/A/index.sqlite")) as index, index:
        index.execute("UPDATE events SET time = '2024' || substr(time, 5)")
    assert summarise(farm / "<b>cold")[0].said == ["A has no event since 2024-10-03."]
    (farm / "<b>cold/B/index.sqlite").write_text("not an index")
    assert "--repair" in " ".join(summarise(farm / "<b>cold")[0].said)


def test_rescoring_gives_what_score_gives_also_after_an_interruption(store, tmp_path, monkeypatch):
    (trained,) = train(store)
    expected = list(edge.score(trained.done["file"], store, save=False))
    load = edge.Store.load

    def interrupted(self, event):
        if event == 45:
            raise KeyboardInterrupt
        return load(self, event)

    monkeypatch.setattr(tasks, "BATCH_S", 1e9)
    monkeypatch.setattr(tasks, "BATCH", 20)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(edge.Store, "load", interrupted)
        rescore(store)
    assert rescore(store)[0].done == {"scored": 10, "kept": 40}
    assert entries(store) == expected and expected[40].score.alarm
    before = (store / "index.sqlite").read_bytes()
    assert rescore(store)[0].done == {"scored": 0, "kept": 50} and (store / "index.sqlite").read_bytes() == before
    list(edge.score(edge.train(store, method="spectrum"), store))
    assert rescore(store)[0].done["scored"] == 0 and entries(store) == expected


def test_a_lost_file_is_reported_and_made_up_for_later(store, tmp_path):
    train(store)
    file = sorted(store.glob("events-*/*.h5"))[33]
    aside = file.rename(tmp_path / "aside")
    (outcome,) = rescore(store)
    assert (outcome.status, outcome.done["scored"]) == (1, 49) and "event 34" in outcome.error
    aside.rename(file)
    assert rescore(store)[0].done == {"scored": 1, "kept": 49}


def test_training_again_needs_another_baseline_or_other_options(store):
    assert [train(store, **how)[0].done["trained"] for how in ({}, {}, {"alpha": 0.05})] == [True, False, True]
    with edge.Store(store) as opened:
        opened.relabel([31], edge.Label("healthy"))
    assert train(store, alpha=0.05)[0].done.items() >= {"trained": True, "events": 31}.items()


def test_each_trigger_has_a_model_and_unlabelled_events_that_come_later_stay_out(store):
    fill(store, 7, [], "second", label=None, baseline=15)
    assert [(each.trigger, each.done["events"]) for each in train(store)] == [("impact", 30), ("second", 15)]
    fill(store, 8, [(5, 20, 1.2)], "second", baseline=0)
    assert [each.done["events"] for each in train(store, alpha=0.02)] == [30, 15]
    assert [each.done["scored"] for each in rescore(store)] == [50, 20]
    assert sorted(each.split(" is")[0] for each in summarise(store)[0].said) == ["A (impact)", "A (second)"]


def test_names_and_turbines(tmp_path):
    for name in ("T1/A/store", "T1/B", *(f"flat/{each}" for each in range(4))):
        edge.Store(tmp_path / name, create=True).close()
    assert [each.name for each in find_stores([tmp_path / "T1", tmp_path / "T1/B"])] == ["A", "B"]
    assert [each.name for each in summarise(tmp_path)] == ["T1", "flat/0", "flat/1", "flat/2", "flat/3"]
