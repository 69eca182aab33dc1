import edge
from support.blade_stores import fill


def test_one_name_is_not_its_letters_and_a_misspelt_label_is_pointed_out(tmp_path, caplog):
    store = fill(tmp_path / "store", 0, [], baseline=17)
    with edge.Store(store) as opened:
        opened.relabel([1], "healty")
        opened.relabel([2], "unhealthy")
    names = edge.train(store, skip="LE3").card.layout.names
    assert len(names) == 15 and not any(name.startswith("LE3") for name in names)
    assert "labelled healty are no part" in caplog.text and "unhealthy" not in caplog.text
