"""From an event to the array that a model takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq import Event, Fault, Segment, find_faults
from daq.event import Floats
from models import Input, Layout, MismatchError
from models.layout import AXIS_TOLERANCE, listed

LEAST_TO_BE_FLAT = 3


def layout_of(segment: Segment, triggered: bool) -> Layout:
    """The layout of a whole calibrated segment."""
    channels = tuple(
        Input(each.name, each.unit, each.role, each.sensor, None, each.position) for each in segment.channels
    )
    lines = None if segment.frequencies is None else tuple(segment.frequencies.tolist())
    return Layout(channels, segment.data.shape[1], segment.rate, 0.0 - segment.offset if triggered else None, lines)


def window_of(event: Event, layout: Layout, ignored: Sequence[str] = ()) -> Floats:
    """The layout's rows of a calibrated event, found by name; of an FRF, the magnitude.

    Raises `MismatchError`, naming the differences.
    """
    places = {name: (segment, row) for segment in event.segments for row, name in enumerate(segment.names)}
    own = replace(layout, channels=tuple(each for each in layout.channels if each.rate is None))
    others = [each for each in layout.channels if each.rate is not None]
    wanted = set(own.names)
    main = max(event.segments, key=lambda segment: len(wanted.intersection(segment.names)))
    differences = own.differences(layout_of(main, bool(event.trigger)), [*ignored, *(each.name for each in others)])
    if lacking := [each.name for each in others if each.name not in places]:
        differences.append(f"it lacks channel {listed(lacking)}")
    if unlike := [said for each in others if each.name in places and (said := _unlike(each, *places[each.name]))]:
        differences.append(listed(unlike))
    if differences:
        raise MismatchError("; ".join(differences))
    places |= {name: (main, row) for row, name in enumerate(main.names)}
    window, axis = np.empty((len(layout.channels), layout.samples)), main.axis[: layout.samples]
    for at, channel in enumerate(layout.channels):
        segment, row = places[channel.name]
        if segment is main:
            samples = segment.data[row, : layout.samples]
            window[at] = samples if segment.kind == "time" else np.abs(samples)
        else:
            window[at] = _resampled(segment, row, axis, layout.rate if channel.role == "response" else None)
    return window


def _unlike(channel: Input, segment: Segment, row: int) -> str | None:
    if (unit := segment.channels[row].unit) != channel.unit:
        return f"{channel.name} is in {unit or 'no stated unit'}, not {channel.unit or 'no stated unit'}"
    rate = segment.rate or 0
    if channel.role == "response" and channel.rate and abs(rate / channel.rate - 1) > AXIS_TOLERANCE:
        return f"{channel.name} is at {rate:g} Hz, not {channel.rate:g} Hz"
    return None


def _resampled(segment: Segment, row: int, axis: Floats, rate: float | None) -> Floats:
    """A faster row is averaged about each time of `axis`, and a slower one interpolated. Without `rate`, its mean."""
    values, times = segment.data[row], segment.axis
    if rate is None:
        return np.full(len(axis), values.mean())
    if (segment.rate or 0) < 2 * rate:
        return np.asarray(np.interp(axis, times, values))
    first = np.minimum(np.searchsorted(times, axis - 0.5 / rate), len(times) - 1)
    stop = np.maximum(np.searchsorted(times, axis + 0.5 / rate), first + 1)
    sums = np.concatenate([[0], np.cumsum(values)])
    return np.asarray((sums[stop] - sums[first]) / (stop - first))


def faults_within(raw: Event, layout: Layout) -> list[Fault]:
    """What is wrong with the channels that the layout uses. A condition, such as pitch, may well stand still."""
    roles = {channel.name: channel.role for channel in layout.channels}
    found = []
    for segment in (each for each in raw.segments if not roles.keys().isdisjoint(each.names)):
        for fault in find_faults(segment):
            steady = (
                roles.get(fault.channel or "") in ("condition", "auxiliary") or segment.data.shape[1] < LEAST_TO_BE_FLAT
            )
            if (fault.channel is None or fault.channel in roles) and not (steady and fault.kind in ("flat", "clipped")):
                found.append(fault)
    return found
