from daq.channels.names import find_name, match_names


def test_names():
    assert match_names(["a", "A", "Tip X"], ["A", " tip  x", "a"]) == {"a": "a", "A": "A", "Tip X": " tip  x"}
    assert find_name("TIP", ["tip", "Tip"]) is None
    assert match_names(["a", "A"], ["a"]) == {"a": "a"}
