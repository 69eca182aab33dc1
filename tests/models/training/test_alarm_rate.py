import math

import numpy as np
import pytest
from scipy import signal, stats

from edge.core.alarm_rule import AlarmRule, AlarmSettings
from models.training.alarm_rate import events_between_alarms, lag_one_correlation


def scores(correlation, count):
    steps = np.random.default_rng(0).normal(0, math.sqrt(1 - correlation**2), count)
    return signal.lfilter([1], [1, -correlation], steps)


@pytest.mark.parametrize(("alpha", "k", "n"), [(0.01, 3, 5), (0.05, 1, 1), (0.05, 2, 10)])
def test_independent_scores_follow_the_binomial(alpha, k, n):
    chance = alpha * (1 - alpha) * stats.binom.pmf(k - 1, n - 1, alpha)
    assert events_between_alarms(alpha, 0, k, n) == pytest.approx(1 / chance, rel=1e-6)


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_related_scores_alarm_as_often_as_the_stations_own_rule_does(correlation):
    rule = AlarmRule(AlarmSettings())
    over = scores(correlation, 300_000) > stats.norm.isf(0.05)
    standing = np.array([rule.update("damage" if each else "healthy") for each in over.tolist()])
    alarms = np.sum(standing[1:] & ~standing[:-1])
    assert events_between_alarms(0.05, correlation, 3, 5) == pytest.approx(len(over) / alarms, rel=0.1)


@pytest.mark.parametrize("correlation", [0, 0.4, 0.8])
def test_the_correlation_is_found(correlation):
    assert lag_one_correlation(scores(correlation, 20_000)) == pytest.approx(correlation, abs=0.06)


def test_a_slow_drift_under_noise_counts_for_more_than_neighbours_show():
    drifting = scores(0, 900) + np.linspace(-1, 1, 900)
    assert lag_one_correlation(drifting) > 0.3 + np.corrcoef(drifting[1:], drifting[:-1])[0, 1]
