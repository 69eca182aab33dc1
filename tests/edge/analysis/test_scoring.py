import edge
from edge.analysis.scoring import score_event
from support.blade_stores import fill
from support.hits import write_hits


def test_only_a_fresh_event_is_not_looked_for_in_the_baseline(tmp_path):
    path = fill(tmp_path / "store", 0, [(1, 20, 0)])
    model = edge.train(path)
    with edge.Store(path) as store:
        learnt, new = store.load(1), store.load(len(store))
    assert score_event(model, new, fresh=True).verdict.index == score_event(model, new).verdict.index
    assert score_event(model, learnt).baseline and not score_event(model, learnt, fresh=True).baseline


def test_events_of_another_trigger_are_refused_once_with_the_way_out(cli, tmp_path):
    edge.train(store := fill(tmp_path / "store", 0, [], baseline=15), "m.onnx")
    write_hits(tmp_path / "hits", range(3))
    list(edge.import_recordings(tmp_path / "hits", store))
    said = cli("score", "m.onnx", store, status=2).err
    assert said.count("does not fit the model") == 1 and "--kind impact" in said
    assert len(cli("score", "m.onnx", store, "--kind", "impact", "--json").lines) == 15
