from edge.live.scoring_queue import ScoringJob, ScoringQueue


def order(triggers):
    jobs = ScoringQueue()
    for trigger in triggers:
        jobs.put(ScoringJob(trigger, None))
    return "".join(job.trigger for job in iter(lambda: jobs.get(0), None))


def test_events_keep_their_order_until_one_trigger_floods():
    assert order("aabab") == "aabab"
    assert order("a" * 500 + "bb").startswith("abab")
