import numpy as np

from models.conditions import ConditionTrend


def test_a_trend_is_numpys_polynomial():
    rng = np.random.default_rng(2)
    x, y = rng.uniform(-10, 30, 50), rng.normal(size=50)
    left = y - ConditionTrend.fit([0], x[:, None], y[:, None], 50).expected(x[:, None])[:, 0]
    np.testing.assert_allclose(left - left.mean(), y - np.polyval(np.polyfit(x, y, 3), x), atol=1e-12)
