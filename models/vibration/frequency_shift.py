"""A window as it would be if all the structure's frequencies were lower by one factor."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import spline_filter1d

from models.scoring.layout import Floats, Layout

SPLINE_DEGREE = 5
# Of the spectrum. Slowing moves the edge of the converter's filter too, which no damage does and any model would see.
CHANGED_BAND = 0.65


def lower_frequencies(window: Floats, layout: Layout, share: float) -> Floats:
    """Time runs slower from the blow on, or an FRF's lines move down to the nearest. `share` may be negative."""
    changed = window.copy()
    if layout.frequencies is not None:
        frequencies = np.array(layout.frequencies)
        sources = np.interp(frequencies / (1 - share), frequencies, np.arange(layout.samples)).round().astype(int)
        changed[layout.responses] = window[layout.responses][:, sources]
        return changed
    rows = [*layout.responses, *([] if layout.force is None else [layout.force])]
    start = max(0.0, (layout.pre_s or 0) * (layout.rate or 0))
    if layout.force is not None:
        start = float(np.abs(window[layout.force] - np.median(window[layout.force])).argmax())
    padded = np.pad(window[rows], ((0, 0), (SPLINE_DEGREE, SPLINE_DEGREE)), "edge")
    coefficients = spline_filter1d(padded, SPLINE_DEGREE, axis=1)
    knots = np.arange(padded.shape[1] + SPLINE_DEGREE + 1) - SPLINE_DEGREE - (SPLINE_DEGREE + 1) / 2
    times = np.clip(start + (np.arange(layout.samples) - start) * (1 - share), 0, layout.samples - 1)
    slowed = (BSpline.design_matrix(times, knots, SPLINE_DEGREE) @ coefficients.T).T
    change = np.fft.rfft(slowed - window[rows])
    change[:, round(CHANGED_BAND * change.shape[1]) :] = 0
    changed[rows] += np.fft.irfft(change, layout.samples)
    return changed
