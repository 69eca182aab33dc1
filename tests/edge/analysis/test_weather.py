from datetime import UTC, datetime, timedelta

import pytest

from edge.analysis.weather import weather_warning


@pytest.mark.parametrize(
    ("days", "celsius", "said"),
    [(3, [], "3 days."), (200, [], None), (200, [18, 23], "from 18 to 23"), (3, [-5, 20], None)],
)
def test_how_much_weather_is_enough(days, celsius, said):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    warning = weather_warning([start, start + timedelta(days)], celsius)
    assert said in warning if said else warning is None
