"""Recordings of the plate under a sensing skin."""

import numpy as np

from measurements.studies.nerf import layout_of

LAYOUT = layout_of()


def write(path, window):
    rows = np.column_stack([np.arange(LAYOUT.samples) / LAYOUT.rate, window.T])
    np.savetxt(path, rows, "%.3f", ",", header=",".join(["time", *LAYOUT.names]), comments="")
    return path
