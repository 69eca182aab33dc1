"""A station file's devices and triggers as an acquisition."""

from collections.abc import Mapping

from daq import Acquisition
from daq.acquisition import AnyTrigger
from edge.station import Station
from edge.station.calibrated_channels import trigger_channels


def acquisition_of(station: Station, triggers: Mapping[str, AnyTrigger], *, patient: bool = False) -> Acquisition:
    """Not yet open. A `patient` one keeps trying the devices that do not answer at the start."""
    acquisition: Acquisition = Acquisition(
        station.general.name,
        [device.make_driver() for device in station.devices.values()],
        triggers,
        buffer_s=station.general.buffer_s,
        taps=trigger_channels(station, lambda channel: acquisition.latest(channel)),
        wait_for_all=True,
        patient=patient,
    )
    return acquisition
