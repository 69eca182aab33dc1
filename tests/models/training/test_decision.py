import numpy as np
import pytest
from scipy import stats

from models import ModelError
from models.training.decision import Losses, least_risk


@pytest.mark.parametrize("prior", [1e-4, 1e-3, 1e-2])
def test_the_threshold_is_that_of_the_likelihood_ratio_test(prior):
    normal, losses = stats.norm.ppf((np.arange(4000) + 0.5) / 4000), Losses()
    found = least_risk(normal, normal + 3, prior, losses)
    best = 1.5 + np.log((1 - prior) * losses.false_alarm / (prior * (losses.missed - losses.found))) / 3
    assert found.threshold == pytest.approx(best, abs=0.12)
    assert found.false_indication == pytest.approx(stats.norm.sf(found.threshold), rel=0.03)
    assert found.indication == pytest.approx(stats.norm.sf(found.threshold - 3), abs=0.01)
    assert found.risk < min(found.risk_never, found.risk_always)


def test_a_detector_that_sees_nothing_is_not_used():
    scores = np.random.default_rng(0).normal(size=500)
    assert least_risk(scores, scores, 0.5, Losses()).threshold == -np.inf
    assert least_risk(scores, scores, 1e-6, Losses()).false_indication < 1e-4
    with pytest.raises(ModelError, match="must cost more"):
        Losses(false_alarm=0)
