"""The station as a campaign uses it: one trigger, on the hammer, and no actuator."""

from daq import Acquisition, TriggerSettings
from edge.errors import InputError
from edge.station import Station
from edge.taps import trigger_taps

POLL_S = 0.05


def hammer_trigger(station: Station) -> tuple[str, TriggerSettings]:
    """The first trigger on the force channel, and its name."""
    forces = [
        each.name for name, sensor in station.sensors.items() for each in sensor.channels(name) if each.role == "force"
    ]
    if len(forces) != 1:
        raise InputError(
            f'{station.path}: has {len(forces)} force channels; a campaign needs one sensor of type = "hammer"'
        )
    for name, trigger in station.triggers.items():
        if isinstance(trigger, TriggerSettings) and trigger.channel == forces[0]:
            return name, trigger
    raise InputError(
        f'{station.path}: no trigger watches the hammer; add [triggers.impact] with channel = "{forces[0]}"'
    )


def listen(station: Station, name: str, trigger: TriggerSettings) -> Acquisition:
    """Not yet open."""
    drivers, general = [device.make_driver() for device in station.devices.values()], station.general
    taps = trigger_taps(station, lambda channel: acquisition.latest(channel))
    acquisition: Acquisition = Acquisition(
        general.name, drivers, {name: trigger}, buffer_s=general.buffer_s, taps=taps, wait_for_all=True
    )
    return acquisition
