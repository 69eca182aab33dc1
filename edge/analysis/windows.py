"""From an event to the array that a model takes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq import Event, Fault, Segment, find_faults
from daq.channels import conversion, describe_unit, match_names
from daq.files import is_row
from edge.core.arrays import Floats
from edge.core.capture import Capture
from models import Input, Layout, MismatchError
from models.scoring import AXIS_TOLERANCE, listed

LEAST_TO_BE_FLAT = 3
ADD_ROWS = "the model was trained on the rows of a table; add --rows"


def layout_of(segment: Segment, triggered: bool) -> Layout:
    """The layout of a whole calibrated segment."""
    channels = tuple(
        Input(name=each.name, unit=each.unit, role=each.role, sensor=each.sensor, rate=None, position=each.position)
        for each in segment.channels
    )
    lines = None if segment.frequencies is None else tuple(segment.frequencies.tolist())
    return Layout(
        channels=channels,
        samples=segment.data.shape[1],
        rate=segment.rate,
        pre_s=0.0 - segment.offset if triggered else None,
        frequencies=lines,
    )


def takes_rows(layout: Layout) -> bool:
    """Whether a layout is that of a table's row: one sample, which no trigger has cut."""
    return layout.samples == 1 and layout.pre_s is None


def window_of(event: Event, layout: Layout, ignored: Sequence[str] = ()) -> Floats:
    """The layout's rows of a calibrated event, found by name and in the layout's units; of an FRF, the magnitude.

    Raises `MismatchError`, naming the differences.
    """
    if is_row(event):
        ignored = _ignored_columns(event, layout, ignored)
    event, unlike_units = _converted(renamed(event, layout.names, ignored), layout)
    places = {name: (segment, row) for segment in event.segments for row, name in enumerate(segment.names)}
    own = replace(layout, channels=tuple(each for each in layout.channels if each.rate is None))
    others = [each for each in layout.channels if each.rate is not None]
    wanted = set(own.names)
    main = max(event.segments, key=lambda segment: len(wanted.intersection(segment.names)))
    if takes_rows(layout) and main.kind == "time" and main.data.shape[1] > 1:
        raise MismatchError(f"it is a whole table or record, and {ADD_ROWS}")
    differences = own.differences(layout_of(main, bool(event.trigger)), [*ignored, *(each.name for each in others)])
    if lacking := [each.name for each in others if each.name not in places]:
        differences.append(f"it lacks channel {listed(lacking)}")
    if unlike := [
        said for each in others if each.name in places and (said := _rate_difference(each, places[each.name][0]))
    ]:
        differences.append(listed(unlike))
    if unlike_units and main.kind == layout.kind:
        differences.append(unlike_units)
    if differences:
        raise MismatchError("; ".join(differences))
    places |= {name: (main, row) for row, name in enumerate(main.names)}
    found = [places[name] for name in layout.names]
    axis = main.axis[: layout.samples]
    taken = main.data[[row if segment is main else 0 for segment, row in found], : layout.samples]
    window = np.ascontiguousarray(taken if main.kind == "time" else np.abs(taken), np.float64)
    for at, (channel, (segment, row)) in enumerate(zip(layout.channels, found, strict=True)):
        if segment is not main:
            window[at] = _resampled(segment, row, axis, layout.rate if channel.role == "response" else None)
    return window


def _ignored_columns(row: Event, layout: Layout, ignored: Sequence[str]) -> Sequence[str]:
    """A table may have more columns than the layout, unless they are known only by their places."""
    if layout.samples > 1:
        raise MismatchError(
            "it is one row of a table, and the model takes whole records; leave out --rows, or train with it"
        )
    unnamed = all(re.fullmatch(r"ch\d+", name) for name in layout.names)
    return ignored if unnamed else [*ignored, *row.segments[0].names]


def renamed(event: Event, names: Sequence[str], others: Sequence[str] = ()) -> Event:
    """The event with its channels spelt as in `names`, or else as in `others`, whatever their case and spaces."""
    present = [name for segment in event.segments for name in segment.names]
    new = {theirs: ours for ours, theirs in match_names(names, present).items()}
    left = [name for name in present if name not in new]
    new |= {theirs: ours for ours, theirs in match_names(others, left).items() if ours not in names}
    if not (new := {theirs: ours for theirs, ours in new.items() if theirs != ours}):
        return event
    segments = []
    for segment in event.segments:
        channels = (
            replace(each, name=new[each.name], sensor="" if each.name.startswith(each.sensor) else each.sensor)
            if each.name in new
            else each
            for each in segment.channels
        )
        faults = (replace(each, channel=new.get(each.channel or "", each.channel)) for each in segment.faults)
        segments.append(replace(segment, channels=tuple(channels), faults=tuple(faults)))
    return replace(event, segments=tuple(segments))


def assumed_units(capture: Capture, layout: Layout) -> str | None:
    """A warning, where only one of an event and the layout states a channel's unit."""
    own = {
        each.name: capture.laws[each.sensor].output_unit if each.sensor in capture.laws else each.unit
        for segment in capture.raw.segments
        for each in segment.channels
    }
    units = {ours: own[theirs] for ours, theirs in match_names(layout.names, own).items()}
    shared = [each for each in layout.channels if each.name in units]
    if bare := [f"{each.name} ({each.unit})" for each in shared if each.unit and not units[each.name]]:
        return (
            f"no unit is stated, so the baseline's is assumed for {listed(bare)}; if it is another, write it after the"
            " name, in the header or in --channels"
        )
    if stated := [f"{each.name} ({units[each.name]})" for each in shared if units[each.name] and not each.unit]:
        return f"the baseline stated no unit for {listed(stated)}, and is assumed to have had the same"
    return None


def _converted(event: Event, layout: Layout) -> tuple[Event, str]:
    """The event in the layout's units, and what to say of channels that measure something else."""
    units = {each.name: each.unit for each in layout.channels}
    segments = []
    unlike = []
    why = ""
    for segment in event.segments:
        channels = list(segment.channels)
        data = segment.data
        for row, channel in enumerate(segment.channels):
            if (unit := units.get(channel.name, channel.unit)) == channel.unit:
                continue
            channels[row] = replace(channel, unit=unit)
            if not unit or not channel.unit:
                continue
            if (found := conversion(channel.unit, unit)) is None:
                unlike.append(f"{channel.name} is in {channel.unit}, not {unit}")
                why = (
                    why
                    or f" ({describe_unit(channel.unit)} and {describe_unit(unit)}; correct a wrong one in --channels)"
                )
            elif found != (1, 0):
                data = data.copy() if data is segment.data else data
                with np.errstate(over="ignore", invalid="ignore"):
                    data[row] = data[row] * found[0] + found[1]
        segments.append(replace(segment, channels=tuple(channels), data=data))
    return replace(event, segments=tuple(segments)), listed(unlike) + why


def _rate_difference(channel: Input, segment: Segment) -> str | None:
    rate = segment.rate or 0
    if channel.role == "response" and channel.rate and abs(rate / channel.rate - 1) > AXIS_TOLERANCE:
        return f"{channel.name} is at {rate:g} Hz, not {channel.rate:g} Hz"
    return None


def _resampled(segment: Segment, row: int, axis: Floats, rate: float | None) -> Floats:
    """A faster row is averaged about each time of `axis`, and a slower one interpolated. Without `rate`, its mean."""
    values = segment.data[row]
    times = segment.axis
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
    raw = renamed(raw, layout.names)
    if is_row(raw):
        (row,) = raw.segments
        empty = [name for name, value in zip(row.names, row.data[:, 0], strict=True) if not np.isfinite(value)]
        faults = [*row.faults, *(Fault("NaN", name, "the cell holds no number") for name in empty)]
        return [fault for fault in faults if fault.channel is None or fault.channel in roles]
    found = []
    for segment in (each for each in raw.segments if not roles.keys().isdisjoint(each.names)):
        for fault in find_faults(segment):
            steady = (
                roles.get(fault.channel or "") in ("condition", "auxiliary") or segment.data.shape[1] < LEAST_TO_BE_FLAT
            )
            if (fault.channel is None or fault.channel in roles) and not (steady and fault.kind in ("flat", "clipped")):
                found.append(fault)
    return found
