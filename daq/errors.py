"""What can go wrong between an instrument and an event, split by what the caller can do next."""


class AcquisitionError(Exception):
    """Root of this package's errors. The message is written for the user and needs no traceback."""


class DriverUnavailableError(AcquisitionError):
    """A library or vendor driver is missing. Install it; trying again will not help."""


class SettingsError(AcquisitionError):
    """The device refused its settings. Change them; trying again will not help."""


class DeviceError(AcquisitionError):
    """The device cannot be reached, is busy, or failed while running. Opening it again may help."""


class StallError(DeviceError):
    """The device is connected but has stopped sending samples."""


class RecordingError(AcquisitionError):
    """A file cannot be read as a recording. The message names the file and what to do."""
