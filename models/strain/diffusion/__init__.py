"""`diffusion`: strain shapes along a blade under any load, after Chinde (2015)."""

from models.strain.diffusion.detector import Diffusion

__all__ = ["Diffusion"]
