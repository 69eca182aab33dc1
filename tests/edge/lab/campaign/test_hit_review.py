import numpy as np
import pytest

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from edge.lab.campaign.hit_review import HitReviewer
from edge.lab.campaign.steps import CampaignProgress, plan_of
from support.chain import Chain
from support.hammer_station import write_station

ONE_STATE = (', { label = "debond", size = 20 }', "")


@pytest.fixture
def bench(cli):
    """A reviewer for three points and three averages, and a function that gives it a hit at one of a chain's masses."""
    plan, steps = plan_of(
        write_station(ONE_STATE, ("averages = 5", "averages = 3"), ("[10, 40]", "[40, 200]"), ("700", "120"), points=3)
    )
    channels, seeds = (Channel("hammer", "N", "force"), *map(Channel, "abcd")), iter(range(99))
    with edge.Store("store", create=True) as store:
        progress = CampaignProgress(steps, 3, store)
        reviewer = HitReviewer(plan, progress, store, 1024)

        def strike(at=0, scale=1, early=False):
            force, rows = Chain(damping=0.02).hits(1, at=at, noise=0.01, seed=next(seeds))
            event = Event("rig", (Segment("card", channels, scale * np.vstack([*force, *rows]), 1024),))
            return reviewer.take(Capture(event), progress.current, early)[0].rejected

        def counts():
            """As a campaign that is started again finds them."""
            fresh = CampaignProgress(steps, 3, store)
            assert fresh.current == progress.current
            return [-1 if fresh.is_skipped(step) else len(fresh.good(step)) for step in steps]

        yield strike, lambda command: reviewer.correct(command, progress.current), counts


def test_corrections(bench):
    strike, press, counts = bench
    assert [press(each)[:11] for each in ("undo", "back", "keep")] == ["there is no", "there is no", "the last hi"]
    assert [strike(), strike(), strike(), counts()] == [None, None, None, [3, 0, 0]]
    assert [press("undo"), counts()] == ["event 3 is undone", [2, 0, 0]]
    assert strike(scale=0.1).startswith("too soft") and strike(early=True).startswith("too early")
    assert [press("keep"), counts()] == ["event 5 is kept after all", [3, 0, 0]]
    assert [press("redo"), counts()] == ["TE3 z begins again", [0, 0, 0]]
    assert [press("skip"), strike(), counts()] == ["skipped TE3 z", None, [-1, 1, 0]]
    assert [press("back"), counts()] == ["TE3 z begins again", [0, 1, 0]]


def test_a_first_hit_that_went_astray_is_outvoted(bench):
    strike, _, counts = bench
    assert [strike(at=2), strike()[:16], strike(), counts()] == [None, "spoils coherence", None, [2, 0, 0]]
    with edge.Store("store") as store:
        assert [each.event for each in store.entries()] == [2, 3]
