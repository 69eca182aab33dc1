"""Running a model file: its card, its input layout and its verdict. No training library is imported."""

from models.scoring.card import Card, fingerprint
from models.scoring.layout import AXIS_TOLERANCE, LENGTH_TOLERANCE, listed
from models.scoring.model import NAMED_SENSORS

__all__ = ["AXIS_TOLERANCE", "LENGTH_TOLERANCE", "NAMED_SENSORS", "Card", "fingerprint", "listed"]
