"""`combined`: several checks of one event, each weighed by its own scatter in the baseline."""

from models.vibration.combined.detector import CombinedDetector

__all__ = ["CombinedDetector"]
