"""Detectors for networks of strain sensors, and the two comparisons that need no baseline."""

from models.strain.diffusion.pointwise import GaugeDistances, gauge_distances
from models.strain.diffusion.snapshots import gauge_rows
from models.strain.nerf.screening import Screener, Screening

__all__ = ["GaugeDistances", "Screener", "Screening", "gauge_distances", "gauge_rows"]
