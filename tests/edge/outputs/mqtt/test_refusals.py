from edge.outputs.mqtt.refusals import Refusals


def test_a_round_begins_with_the_oldest_and_seldom_tries_what_waits_behind_it():
    refusals = Refusals()
    refusals.note("verdict", "Not authorized", 0)
    assert refusals.kinds(0) == {"alarm"}
    refusals.note("alarm", "Not authorized", 0)
    refusals.end_round(0)
    assert (refusals.kinds(1), refusals.kinds(2)) == (set(), {"verdict", "alarm"})
    refusals.note("verdict", "Not authorized", 2)
    assert (refusals.kinds(2), refusals.kinds(61)) == (set(), {"alarm"})
    refusals.note("alarm", None, 61)
    refusals.end_round(61)
    assert refusals.kinds(62) == {"alarm"}
