"""The frequency axis of the terminal's plots."""

from edge.cli.hammer_view import log_axis


def test_round_numbers_stand_under_their_columns():
    line = log_axis(10, 1000, 60)
    assert line.split() == ["10", "20", "50", "100", "200", "500"]
    assert line.index("100") + 1 == 1 + 30
