"""An export is a recording that bladewatch itself reads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daq
import edge


def read_back(path, variable, count):
    (segment,) = daq.read_recording(
        path, daq.ReadOptions(variable=variable if path.suffix == ".mat" else None)
    ).segments
    return segment, np.asarray(segment.data)[-count:], [each.unit for each in segment.channels[-count:]]


@pytest.mark.parametrize("suffix", ["uff", "csv", "mat", "tdms"])
def test_an_event_and_a_state_of_frfs(campaign, tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    edge.export(campaign, path, what="events", events=[1])
    segment, data, units = read_back(path, "events.data", 2)
    with edge.Store(campaign) as store:
        assert_allclose(data, (stored := store.load(1).raw.segments[0]).data, rtol=1e-12)
    assert suffix == "mat" or segment.names == stored.names
    assert (segment.rate, units) == (2048, ["N", "m/s"])

    edge.export(campaign, path, what="frfs", label="healthy")
    segment, data, units = read_back(path, "frfs.data", 3)
    frfs = edge.frf(campaign, label="healthy")
    assert_allclose(data, [each.values[0] for each in frfs], rtol=1e-12)
    assert_allclose(segment.axis, frfs[0].frequencies)
    assert units == ["(m/s)/N"] * 3
