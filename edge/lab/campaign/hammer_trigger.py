"""The station as a campaign uses it: one trigger, on the hammer, and no actuator."""

from daq import TriggerSettings
from edge.core.errors import InputError
from edge.station import Station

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
