from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import (
    Gap,
    Recording,
    RecordingError,
    Segment,
    replay,
)
from support.streams import HIT, START, channels, described, recording, stream

pytestmark = pytest.mark.usefixtures("patient")


def test_replay_cuts_each_event_exactly():
    data = stream(2000, 300, 1500)
    events = list(replay(recording(data), HIT))
    assert [event.time for event in events] == [START + timedelta(seconds=at) for at in (0.3, 1.5)]
    for event, at in zip(events, (300, 1500), strict=True):
        assert np.array_equal(event.segments[0].data, data[:, at - 20 : at + 80])
        assert (event.gaps, event.segments[0].axis[20]) == (0, 0)


def test_replay_without_a_trigger_is_one_event():
    whole = recording(stream(50))
    assert [(event.segments, event.time) for event in replay(whole)] == [(whole.segments, START)]


@pytest.mark.parametrize(
    ("count", "hit", "gaps"),
    [
        (500, 5, [Gap(0, 15, "before the first sample")]),
        (500, 20, []),
        (500, 420, []),
        (500, 499, [Gap(21, 79, "after the last sample")]),
        (30, 10, [Gap(0, 10, "before the first sample"), Gap(40, 60, "after the last sample")]),
    ],
)
def test_an_event_over_the_edge_of_a_recording_is_kept_with_a_gap(count, hit, gaps):
    (event,) = replay(recording(stream(count, hit)), HIT)
    assert (event.segments[0].data[1, 20], list(event.segments[0].gaps)) == (hit, gaps)


@given(
    hits=st.lists(st.integers(0, 2999), max_size=20),
    edges=st.lists(st.integers(0, 3000), max_size=6, unique=True).map(sorted),
    block=st.integers(3, 500),
    keys=st.sampled_from([{}, {"holdoff_s": 0}, {"baseline_s": 0}, {"baseline_s": 1}, {"type": "slope"}]),
)
def test_replay_in_any_blocks_gives_the_recordings_own_samples_and_gaps(hits, edges, block, keys):
    data, trigger = stream(3000, *hits), HIT.model_copy(update=keys)
    gaps = [Gap(start, stop - start, "lost") for start, stop in zip(edges[::2], edges[1::2], strict=False)]
    for gap in gaps:
        data[:, gap.start : gap.start + gap.count] = np.nan
    events = list(replay(recording(data, *gaps), trigger, block=block))
    assert described(events) == described(replay(recording(data, *gaps), trigger))
    padded = np.pad(data, [(0, 0), (20, 80)], constant_values=np.nan)
    for event in events:
        at, (cut,) = round(event.elapsed * 1000), event.segments
        np.testing.assert_array_equal(cut.data, padded[:, at : at + 100])
        assert sum(gap.count for gap in cut.gaps) == np.isnan(cut.data[1]).sum()


def test_replay_says_why_it_cannot_trigger():
    with pytest.raises(RecordingError, match=r"no channel b to trigger on; it has a\.hit, a\.count"):
        next(replay(recording(stream(9)), HIT.model_copy(update={"channel": "b"})))
    frf = Segment("a", channels("a"), stream(9) * 1j, frequencies=np.arange(9.0))
    with pytest.raises(RecordingError, match="holds an FRF"):
        next(replay(Recording(Path("a.uff"), (frf,), None, ()), HIT))
