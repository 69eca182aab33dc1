"""A trigger's level is in engineering units, so a channel with a calibration is converted for it."""

from collections.abc import Callable

from daq.acquisition import Tap
from edge.station import Station


def trigger_taps(station: Station, latest: Callable[[str], float]) -> dict[str, Tap]:
    """By trigger, a function from its device's raw block to its channel. `latest` gives any channel's newest sample."""
    taps: dict[str, Tap] = {}
    for device in station.devices.values():
        for row, channel in enumerate(device.make_driver().channels):
            for name, trigger in station.triggers.items():
                if getattr(trigger, "channel", None) == channel.name and (law := station.laws.get(channel.sensor)):
                    taps[name] = lambda block, row=row, law=law: law.apply(block[row])  # type: ignore[misc]
    return taps
