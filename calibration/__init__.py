"""Raw readings to engineering units."""

from calibration.laws import Linear

__all__ = ["Linear"]
