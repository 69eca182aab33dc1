import errno
import os
import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest

import edge
from edge.live.learner import Learner
from measurements.waiting import until
from models import Model


def test_training_that_cannot_begin_does_not_end_the_station(parts, monkeypatch):
    def no_memory(*_, **__):
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))

    station, connection, troubles = parts
    list(edge.run(station, events=10, label=edge.Label("healthy")))
    monkeypatch.setattr(subprocess, "Popen", no_memory)
    learner = Learner(station, "load", connection, troubles)
    learner.need = learner.have
    learner.step(True)
    assert "cannot begin" in troubles.standing()["training load"]
    station.models["load"].touch()  # Trained elsewhere.
    learner.step(True)
    assert troubles.standing() == {}


def test_events_that_were_not_saved_are_no_part_of_the_baseline(parts):
    station, connection, troubles = parts
    learner = Learner(station, "load", connection, troubles)
    assert all(learner.label(SimpleNamespace(gaps=0)).name == "healthy" for _ in range(10))
    with closing(learner):
        learner.step(True)
        assert (learner.have, learner.training) == (0, False)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"method": "sa"}, "triggers.gust.method: there is no method sa"),
        ({"method": "spectrum", "options": {"foo": 1}}, "triggers.gust.options: foo: spectrum has no such option"),
        ({"model": "./model.onnx"}, "triggers.gust.model: another trigger learns into this file"),
    ],
)
def test_mistakes_in_learning_are_named_before_it_begins(small_station, more, said):
    load = small_station.tables["triggers"]["load"] | {"learn": 10}
    small_station.write(triggers={"load": load, "gust": load | {"model": "gust.onnx"} | more})
    with pytest.raises(edge.InputError, match=said):
        edge.load_station(small_station.station)


def test_a_station_learns_by_itself_in_another_process(cli, small_station, running):
    small_station.write(
        triggers={"load": small_station.tables["triggers"]["load"] | {"learn": 12, "method": "spectrum", "alpha": 1e-6}}
    )
    list(edge.run(small_station.station, events=5))
    with running(small_station) as station:
        until(lambda: station.status()["state"] == "learning")
        until(lambda: station.entries and station.entries[-1].score)
        model = station.monitor.models.model("load")
    assert (len(model.card.baseline), model.card.alpha, station.entries[-1].score.model) == (
        12,
        1e-6,
        Model.load("model.onnx").id,
    )


def test_training_that_fails_is_a_state_and_is_tried_again(small_station, running):
    small_station.write(triggers={"load": small_station.tables["triggers"]["load"] | {"learn": 10, "method": "ssa"}})
    with running(small_station) as station:
        assert "tried again at 12 events: ssa needs 22" in until(
            lambda: station.status()["troubles"].get("training load")
        )
