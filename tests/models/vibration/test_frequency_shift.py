import numpy as np

from models import Input, Layout
from models.vibration.frequency_shift import lower_frequencies

CHANNELS = (Input("a"), Input("air", role="condition"))


def test_a_tone_is_lowered_from_the_trigger_on_and_a_condition_stays():
    times = np.arange(1000) / 1000 - 0.1
    window = np.stack([np.sin(2 * np.pi * 80 * times), times])
    lowered = lower_frequencies(window, Layout(CHANNELS, 1000, 1000.0, 0.1), 0.04)
    np.testing.assert_allclose(lowered[0, 100:-100], np.sin(2 * np.pi * 76.8 * times[100:-100]), atol=0.01)
    assert (lowered[1] == times).all()


def test_the_peak_of_an_frf_is_lowered():
    lines = np.arange(1.0, 401)
    window = np.stack([1 / (1 + (lines - 200) ** 2), lines])
    lowered = lower_frequencies(window, Layout(CHANNELS, 400, frequencies=tuple(lines)), 0.04)
    assert lines[lowered[0].argmax()] == 192
