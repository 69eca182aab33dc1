import numpy as np
import pytest

from models.baseline import Baseline


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize(("count", "fits"), [(10, 10), (120, 120), (121, 20)])
def test_each_event_is_held_out_once_and_never_fitted_then(count, fits):
    splits = list(Baseline([None] * count).splits())
    assert len(splits) == fits
    assert np.concatenate([held for _, held in splits]).tolist() == list(range(count))
    assert all(sorted([*fitted, *held]) == list(range(count)) for fitted, held in splits)


def test_runs_go_out_whole_unless_one_is_most_of_the_baseline():
    assert [held.tolist() for _, held in Baseline([None] * 5, runs="abbac").splits()] == [[0, 3], [1, 2], [4]]
    assert len(list(Baseline([None] * 5, runs="aaaab").splits())) == 5
