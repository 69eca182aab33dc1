"""What a program may hand to the public functions."""

from importlib import import_module

import pytest

import edge
from support.farms import fill
from support.hits import write_hits


def test_a_label_is_a_name_or_a_label(tmp_path):
    write_hits(tmp_path / "hits", range(4))
    files, store = sorted((tmp_path / "hits").iterdir()), tmp_path / "store"
    for some, label in ((files[:1], "Healthy"), (files[1:2], edge.Label("crack", 1)), (files[2:], None)):
        list(edge.import_recordings(some, store, label=label))
    with edge.Store(store) as opened:
        opened.relabel([3], edge.Label("crack", 2))
        opened.relabel([4], "ice")
        assert [str(each.label) for each in opened.entries()] == ["healthy", "crack 1", "crack 2", "ice"]

    def states(label):
        return [str(each.label) for each in edge.frf(store, label=label)]

    assert states("healthy") == states(edge.Label("healthy")) == ["healthy"]
    assert (states("crack"), states(edge.Label("crack", 2))) == (["crack 1", "crack 2"], ["crack 2"])


def test_a_wrong_label_is_refused_before_any_device_is_opened(cli):
    cli("init", "rig")
    with pytest.raises(edge.InputError, match="not 80"):
        next(edge.run("station.toml", events=1, label=80))


def test_one_name_is_not_its_letters_and_a_misspelt_label_is_pointed_out(tmp_path, caplog):
    store = fill(tmp_path / "store", 0, [], baseline=17)
    with edge.Store(store) as opened:
        opened.relabel([1], "healty")
        opened.relabel([2], "unhealthy")
    names = edge.train(store, skip="LE3").card.layout.names
    assert len(names) == 15 and not any(name.startswith("LE3") for name in names)
    assert "labelled healty are no part" in caplog.text and "unhealthy" not in caplog.text


def test_events_of_another_trigger_are_refused_once_with_the_way_out(cli, tmp_path):
    edge.train(store := fill(tmp_path / "store", 0, [], baseline=15), "m.onnx")
    write_hits(tmp_path / "hits", range(3))
    list(edge.import_recordings(tmp_path / "hits", store))
    said = cli("score", "m.onnx", store, status=2).err
    assert said.count("does not fit the model") == 1 and "--kind impact" in said
    assert len(cli("score", "m.onnx", store, "--kind", "impact", "--json").lines) == 15


@pytest.mark.parametrize("name", ["edge", "hil_mocks", "models"])
def test_names_that_load_on_demand_are_offered_for_completion(name):
    package = import_module(name)
    assert set(package.__all__) <= set(dir(package))
