import math

import pytest

import edge
from edge.live.watch.triggers import PulseCheck, silence_limit, struck_triggers


@pytest.fixture(autouse=True)
def true_limits(monkeypatch):
    monkeypatch.setattr("edge.live.watch.triggers.ANSWER_S", 10)
    monkeypatch.setattr("edge.live.watch.triggers.INTERVAL_SLACK_S", 30)


def first_complaint(every_s, blind_s, is_heard, delay_s=0.1):
    """Looks four times a second at a trigger that hears some pulses, `delay_s` after each."""
    check, events, event_at = PulseCheck(every_s, blind_s), 0, -math.inf
    heard, free_at = [], 0
    for pulse in range(1, 100):
        if is_heard(pulse) and pulse * every_s >= free_at:
            heard.append(pulse * every_s + delay_s)
            free_at = pulse * every_s + blind_s
    for now in (tick / 4 for tick in range(round(400 * every_s))):
        while heard and heard[0] <= now:
            events, event_at = events + 1, heard.pop(0)
        pulses = int(now // every_s)
        if said := check.update(now, pulses, pulses * every_s if pulses else None, events, event_at):
            return now, said
    return None


@pytest.mark.parametrize(("every_s", "blind_s", "delay_s"), [(1, 0.4, 0.1), (1, 4.5, 0.1), (1, 1, 3), (600, 0.4, 0)])
def test_a_trigger_that_answers_whenever_it_can(every_s, blind_s, delay_s):
    assert first_complaint(every_s, blind_s, lambda _: True, delay_s) is None


def test_one_pulse_without_an_event_is_enough_where_they_are_rare():
    assert first_complaint(600, 0.4, lambda pulse: pulse != 3) == (1810.5, "the last pulse gave no event")


def test_a_trigger_that_hears_every_second_pulse():
    assert "20 pulses gave only 10 events" in first_complaint(1, 0.4, lambda pulse: pulse % 2)[1]


def test_what_is_expected_of_the_templates_triggers(cli):
    cli("init", "nacelle")
    nacelle = edge.load_station("station.toml")
    assert list(struck_triggers(nacelle)) == ["impact"] and silence_limit(nacelle, "load") == 86400
    nacelle.path.unlink()
    cli("init", "tower")
    assert silence_limit(edge.load_station("station.toml"), "record") == 1830
