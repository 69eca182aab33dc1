"""Raw readings to engineering units: sensor laws, calibration records, and the fits behind them."""

from calibration.laws import Accelerometer, FbgStrain, FbgTemperature, Hammer, Law, Linear, Sec, law_for
from calibration.records import Record

__all__ = ["Accelerometer", "FbgStrain", "FbgTemperature", "Hammer", "Law", "Linear", "Record", "Sec", "law_for"]
