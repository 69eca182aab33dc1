"""What a recording was understood to hold."""

import logging
import math
from pathlib import Path
from typing import Any

from daq import Recording, RecordingError, SettingsError, TriggerSettings, Window, open_recording, replay
from daq.files import extremes
from edge.analysis.inputs import DEFAULT_READING, Reading, no_event_message
from edge.core.errors import InputError
from edge.store.store import is_store

log = logging.getLogger(__name__)


def inspect(file: Path | str, reading: Reading = DEFAULT_READING) -> dict[str, Any]:
    """A file's `kind`, `warnings` and `channels`, each with `name`, `unit`, `rate`, `samples`, `min` and `max`.

    An FRF has no rate; its samples are its lines, and its range is that of the magnitude. What is unknown is None.
    """
    if is_store(Path(file)):
        raise InputError(f"{file}: is a store; `bladewatch events` lists it")
    with open_recording(file, reading.options) as recording:
        channels = [
            {
                "name": channel.name,
                "unit": channel.unit or None,
                "rate": segment.rate,
                "samples": segment.data.shape[1],
                "min": _known(low),
                "max": _known(high),
            }
            for segment in recording.segments
            for channel, low, high in zip(segment.channels, *extremes(segment), strict=True)
        ]
        warnings = list(recording.warnings)
        remarks = _remarks(recording)
        if reading.trigger is not None:
            events = _count(recording, reading.trigger)
            remarks.append(f"{events} event{'s' * (events != 1)}")
            if not events and isinstance(reading.trigger, TriggerSettings):
                warnings.append(no_event_message(recording, reading.trigger))
    log.info("%s: %s", file, "; ".join(remarks))
    return {"kind": recording.segments[0].kind, "warnings": warnings, "channels": channels}


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _remarks(recording: Recording) -> list[str]:
    lines = [each.frequencies for each in recording.segments if each.frequencies is not None]
    remarks = [f"{recording.format}, {'FRF' if lines else 'time record'}"]
    if lines:
        remarks.append(f"{min(each[0] for each in lines):g} to {max(each[-1] for each in lines):g} Hz")
    else:
        spans = (each.offset + (each.span or each.data.shape[1]) / (each.rate or 1) for each in recording.segments)
        remarks.append(f"{max(spans) - min(each.offset for each in recording.segments):.6g} s")
    if recording.start:
        remarks[-1] += f" from {recording.start.isoformat()}"
    forces = (each.name for segment in recording.segments for each in segment.channels if each.role == "force")
    return remarks + [f"the hammer is {name}" for name in forces]


def _count(recording: Recording, trigger: Window) -> int:
    try:
        return sum(1 for _ in replay(recording, trigger))
    except SettingsError as error:
        raise RecordingError(f"{recording.path}: {error}") from error
