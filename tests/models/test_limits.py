import numpy as np
import pytest
from scipy.stats import norm

from models.limits import events_to_vouch_for, log_t_limit

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize(("count", "alpha"), [(10, 0.01), (36, 0.01), (15, 0.1)])
def test_the_limit_keeps_its_rate_on_lognormal_indices(count, alpha):
    baselines = np.random.default_rng(5).lognormal(2, 0.7, (3000, count))
    rates = norm.sf(np.log([log_t_limit(baseline, alpha) for baseline in baselines]), 2, 0.7)
    assert rates.mean() == pytest.approx(alpha, rel=0.1)


def test_events_needed_to_vouch_for_a_rate():
    assert [events_to_vouch_for(alpha) for alpha in (0.001, 0.01, 0.03, 0.05)] == [999, 99, 33, 19]
