"""Damage within each operating regime of a strain network, after Sierra et al. (2023)."""

from models.strain.regimes.detector import RegimesDetector

__all__ = ["RegimesDetector"]
