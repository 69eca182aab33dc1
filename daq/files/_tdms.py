"""NI's TDMS files: which channels are read, and what their properties say."""

import math
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq.errors import RecordingError
from daq.files._contents import fact_of
from daq.files._labels import seconds_in, tidy
from daq.files._limits import MAX_COLUMNS
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Signal, Source, damage_reported
from daq.files._signals import MAX_RATE, rate_of, time_recording
from daq.files._table import listed, quoted
from daq.files._tdms_data import DAMAGED, ChannelData, open_metadata, quietly


def open_tdms(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Open the channels of all groups, or of those that --variable names."""
    file = stack.enter_context(path.open("rb"))
    signals = list[Signal]()
    others = list[str]()
    with damage_reported(DAMAGED), quietly():
        tdms, cut = open_metadata(file)
        warnings = ["is cut off; its whole records are read"] * cut
        chosen = _choose(tdms, options.variable)
        for channel in chosen:
            if reason := _unfit(channel):
                others.append(f"{tidy(channel.name)} ({reason})")
                continue
            if len(signals) == MAX_COLUMNS:
                groups = listed([tidy(group.name) for group in tdms.groups()], 8)
                raise RecordingError(f"has more than {MAX_COLUMNS:,} channels; choose with --variable: {groups}")
            data = ChannelData(file, tdms, channel)
            if data.unscaled:
                warnings.append(f"{quoted(channel.name)} has a scale of an unknown type, and is read unscaled")
            signals.append(_signal(tdms, channel, data))
    if not signals:
        held = f"only {listed(others)}" if others else "only properties"
        raise RecordingError(f"{'is cut off and ' * cut}holds no recording, {held}")
    warnings += [f"left out: {listed(others)}"] * bool(others)
    if cut:
        ends = {(each.group, each.rate): each.length for each in sorted(signals, key=lambda each: -each.length)}
        signals = [replace(each, length=ends[each.group, each.rate]) for each in signals]
    return time_recording(path, signals, options, warnings)


def _choose(tdms: Any, wanted: str | None) -> list[Any]:
    channels = [channel for group in tdms.groups() for channel in group.channels()]
    if not wanted:
        return channels

    def named(name: str) -> list[Any]:
        return [
            each
            for each in channels
            if tidy(name) in map(tidy, (each.group_name, each.name, f"{each.group_name}/{each.name}"))
        ]

    chosen: dict[str, Any] = {}
    for name in [wanted] if named(wanted) else wanted.split(","):
        if not (found := named(name)):
            groups = listed([tidy(group.name) for group in tdms.groups()])
            raise RecordingError(f"--variable {name} is no group or channel of the file; its groups are {groups}")
        chosen |= {each.path: each for each in found}
    return list(chosen.values())


def _unfit(channel: Any) -> str:
    """Why a channel is no time record."""
    if len(channel) < 2:
        return "a single value" if len(channel) else "empty"
    if channel.dtype.kind not in "biufM":
        return "complex" if channel.dtype.kind == "c" else "text"
    return "a spectrum" if str(channel.properties.get("wf_xunit_string")).lower() in ("hz", "khz") else ""


def _signal(tdms: Any, channel: Any, data: ChannelData) -> Signal:
    told = channel.properties
    signal = Signal(
        Source(1, data.read),
        len(channel),
        tidy(channel.name),
        tidy(str(told.get("unit_string") or told.get("NI_UnitDescription") or told.get("unit") or "")),
        group=tidy(channel.group_name),
        force=str(told.get("role")) == "force",
    )
    if channel.dtype.kind == "M":
        return replace(signal, dated=True, start=_moment(channel.dtype.type(data.first_stamp(), "us")))
    seconds = seconds_in(str(told.get("wf_xunit_string", "s"))) or 1.0
    scopes = (told, tdms[channel.group_name].properties, tdms.properties)
    rate = rate_of(_number(told.get("wf_increment")) * seconds, 12) or next(filter(None, map(_rate, scopes)), None)
    delay = _number(told.get("wf_start_offset")) * seconds
    return replace(signal, rate=rate, start=_moment(told.get("wf_start_time")), delay=delay if abs(delay) < 1e9 else 0)


def _rate(properties: dict[str, Any]) -> float | None:
    """The rate in a property such as `sample_rate` or `dt`."""
    for key, value in properties.items():
        if (kind := fact_of(key)) in ("rate", "period") and 1 / MAX_RATE < (number := _number(value)) < MAX_RATE:
            return number if kind == "rate" else rate_of(number, 12)
    return None


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float | np.number) and math.isfinite(value) else 0.0


def _moment(stamp: object) -> datetime | None:
    """LabVIEW counts from 1904, and a waveform in relative time starts there."""
    moment = stamp.astype("datetime64[us]").item() if isinstance(stamp, np.datetime64) else None
    return moment.replace(tzinfo=UTC) if isinstance(moment, datetime) and 1970 < moment.year < 3000 else None
