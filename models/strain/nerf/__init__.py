"""`nerf`: a dense network of capacitive patches and gratings, after Downey, Ubertini and Laflamme (2017)."""

from models.strain.nerf.detector import NerfDetector

__all__ = ["NerfDetector"]
