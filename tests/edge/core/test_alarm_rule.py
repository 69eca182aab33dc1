from edge.core.alarm_rule import AlarmRule, AlarmSettings


def test_invalid_and_unknown_neither_raise_an_alarm_nor_end_one():
    alarm = AlarmRule(AlarmSettings(k=2, n=3))
    verdicts = ["damage", "invalid", "unknown", "healthy", "damage", "invalid", "invalid", "healthy"]
    assert [alarm.update(each) for each in verdicts] == [False] * 4 + [True] * 3 + [False]
