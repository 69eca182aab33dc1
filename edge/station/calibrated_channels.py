"""A trigger's level is in engineering units, so a channel with a calibration is converted for it."""

from collections.abc import Callable, Sequence
from operator import itemgetter

import numpy as np

from daq import Channel
from daq.acquisition import Tap
from edge.core.arrays import Floats
from edge.station import Station


def trigger_channels(station: Station, latest: Callable[[str], float]) -> dict[str, Tap]:
    """By trigger, a function from its device's raw block to its channel. `latest` gives any channel's newest sample."""
    watched = {name: trigger.channel for name, trigger in station.triggers.items() if trigger.channel}
    return {name: calibrated_channel(station, channel, latest) for name, channel in watched.items()}


def calibrated_channel(station: Station, name: str, latest: Callable[[str], float]) -> Tap:
    """A function from its device's raw block to one calibrated channel."""
    every = (
        [channel for key, sensor in device.sensors.items() for channel in sensor.channels(key)]
        for device in station.devices.values()
    )
    channels, row = next((own, row) for own in every for row, channel in enumerate(own) if channel.name == name)
    return _apply_law(station, channels, row, latest) if channels[row].sensor in station.laws else itemgetter(row)


def _apply_law(station: Station, channels: Sequence[Channel], row: int, latest: Callable[[str], float]) -> Tap:
    law = station.laws[channels[row].sensor]
    rows = [at for at, each in enumerate(channels) if each.sensor == channels[row].sensor]
    beside = [at for at, each in enumerate(channels) if each.sensor == law.needs]
    afar = station.sensors[law.needs].channels(law.needs)[0].name if law.needs else ""

    def tap(block: Floats) -> Floats:
        reference: Floats | float = np.nan
        with np.errstate(invalid="ignore", over="ignore"):
            if law.needs and law.needs in station.laws:
                raw = block[beside] if beside else np.array([[latest(afar)]])
                reference = law.from_reference(station.laws[law.needs], raw)[0]
            samples: Floats = law.apply(block[rows], reference)[rows.index(row)]
        return samples

    return tap
