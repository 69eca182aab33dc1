"""`diffusion`: strain shapes along a blade under any load, after Chinde (2015)."""

from models.strain.diffusion.detector import DiffusionDetector

__all__ = ["DiffusionDetector"]
