"""Everything that `bladewatch calibrate` does."""

from edge.calibrating.applying import apply
from edge.calibrating.comparing import accelerometer, hammer
from edge.calibrating.keeping import Calibrated, Keeping, list_records
from edge.calibrating.loading import strain, temperature
from edge.calibrating.zeroing import zero

__all__ = ["Calibrated", "Keeping", "accelerometer", "apply", "hammer", "list_records", "strain", "temperature", "zero"]
