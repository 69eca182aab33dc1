import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.outputs.web.thinning import rounded, thinned


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=300), st.integers(2, 50), st.data())
def test_thinning_keeps_the_peaks_where_they_were_and_hides_no_gap(values, points, data):
    values = np.array(values)
    kept, apart = thinned(values, points)
    assert len(kept) <= points and (kept.min(), kept.max()) == (values.min(), values.max())
    assert abs(kept.argmax() * apart - values.argmax()) <= 2 * apart
    np.testing.assert_allclose(rounded(kept), kept, rtol=1e-15, atol=np.ptp(kept) / 1000)
    values[data.draw(st.integers(0, len(values) - 1))] = np.nan
    assert np.isnan(thinned(values, points)[0]).any()
