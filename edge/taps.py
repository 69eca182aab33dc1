"""A trigger's level is in engineering units, so a channel with a calibration is converted for it."""

from collections.abc import Callable, Sequence

import numpy as np

from daq import Channel
from daq.acquisition import Tap
from daq.event import Floats
from edge.station import Station


def trigger_taps(station: Station, latest: Callable[[str], float]) -> dict[str, Tap]:
    """By trigger, a function from its device's raw block to its channel. `latest` gives any channel's newest sample."""
    taps: dict[str, Tap] = {}
    for device in station.devices.values():
        channels = device.make_driver().channels
        for row, channel in enumerate(channels):
            for name, trigger in station.triggers.items():
                if getattr(trigger, "channel", None) == channel.name and channel.sensor in station.laws:
                    taps[name] = _tap(station, channels, row, latest)
    return taps


def _tap(station: Station, channels: Sequence[Channel], row: int, latest: Callable[[str], float]) -> Tap:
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
