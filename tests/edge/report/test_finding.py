import pytest

from edge.core.alarm_rule import AlarmSettings
from edge.core.entry import Entry, Score
from edge.report.finding import finding_of
from edge.report.history import History
from edge.store.baseline_changes import BaselineChange
from models import Verdict

KINDS = {"b": "healthy", "h": "healthy", "d": "damage", "i": "invalid", "u": "unknown"}
SHARES = {"LE2": 0.6, "TE2": 0.3, "LE1": 0.06, "TE1": 0.04}
CASES = [
    ("bbb", "none", "Nothing has been tested yet: there are only the model's own baseline events (3)."),
    ("bbhhh", "healthy", "No change found: all 3 judged events are within the limit."),
    ("hhih", "healthy", "all 3 judged events are within the limit; 1 other event could not be judged (invalid)."),
    ("hhhhhiui", "caution", "(2 invalid, 1 unknown), including the latest 3, so the present state is not known."),
    ("bbiiu", "caution", "No conclusion: 3 of 3 events outside the baseline could not be judged (2 invalid, 1 unk"),
    ("uuuh", "caution", "3 of 4 events outside the baseline could not be judged (unknown); the one judged event is w"),
    ("hd" + "h" * 18, "healthy", "1 of 20 judged events is over the limit, which is compatible with the false-alarm"),
    ("dhh" * 6, "caution", "6 of 18 judged events are over the limit, which is more than the false-alarm rate of 1 %"),
    ("d", "caution", "No alarm: the one judged event is over the limit, which is more than"),
    (
        "hhdhddd",
        "alarm",
        "The alarm stands since event 6: 4 of 5 judged events from event 3 on are over the limit, with LE2 (60 %) and "
        "TE2 (30 %) contributing most.",
    ),
    ("dddiiiiii", "alarm", "since event 3: all 3 judged events from event 1 on are over the limit"),
    ("dddhhhhhddd", "alarm", "since event 11, after 1 earlier alarm from event 3 on: all 3 judged events from event 9"),
    ("dddhhhhh", "caution", "No alarm stands now, but one was raised at event 3, with LE2"),
    ("dddhhhhhdh", "caution", "it ended at event 6, and from there 1 of 5 judged events is over the limit."),
    ("dddhhhhh" * 2, "caution", "the last of 2 alarms was raised at event 11"),
]


@pytest.mark.parametrize(("letters", "tone", "words"), CASES, ids=[case[0] for case in CASES])
def test_the_sentence_fits_the_verdicts(any_model, letters, tone, words):
    history = History(any_model, AlarmSettings())
    for number, letter in enumerate(letters, 1):
        verdict = Verdict(KINDS[letter], None if letter == "i" else 1.0, 2.0, None, SHARES)
        history.add(Entry(number, "rig", None, 0.0, "", 0, score=Score(verdict, "m", baseline=letter == "b")))
    finding = finding_of(history)
    assert words in finding.sentence
    assert finding.tone == tone


def test_the_last_verdict_of_a_retired_model_raises_no_second_alarm(any_model):
    repair = BaselineChange("new", "impact", retired=any_model.id, first_event=3)
    history = History(any_model, AlarmSettings(), as_judged=True, changes=[repair])
    score = Score(Verdict("damage", 9, 1), any_model.id, alarm=True)
    for event in (1, 2, 3):
        history.add(Entry(event, "rig", None, 0, "impact", 0, score=score))
    assert [(each.raised.event, each.ended.event) for each in history.episodes] == [(1, 3)]
