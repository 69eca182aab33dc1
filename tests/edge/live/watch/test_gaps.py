from edge.live.watch.gaps import GapWatch


def test_a_card_that_overruns_once_a_minute_and_then_no_more():
    watch = GapWatch()
    said = [watch.update(60 * minute, min(minute, 4), 10 * min(minute, 4)) for minute in range(14)]
    assert said[3] == "has lost 30 s in 3 gaps within 10 minutes"
    assert [minute for minute, each in enumerate(said) if each] == list(range(3, 13))


def test_one_long_outage_and_many_tiny_ones_are_not_that():
    assert GapWatch().update(0, 1, 500) is None and GapWatch().update(0, 50, 1) is None
