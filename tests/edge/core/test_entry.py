import edge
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
