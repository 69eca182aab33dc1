"""A few trial hits, and the settings that they suggest. Nothing is stored."""

import math
import threading
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from edge.analysis.modal.records import ModalRecord
from edge.core.capture import Capture
from edge.lab.campaign.hammer_trigger import POLL_S, hammer_trigger
from edge.lab.campaign.prompt import prompt_of, write_prompt
from edge.lab.campaign.steps import plan_of
from edge.live.acquisition import acquisition_of
from edge.station import Station
from edge.store import Store
from models import check_hit
from models.modal import DECAYED, PARTS, Pulse, choose_window, envelope, ringing

HEADROOM = 2.5  # A hit may be twice as hard as the usual one.
LEAST_LEVEL = 0.005  # of the hammer's range: the trigger of a trial, where the file's is higher
LONGEST_S = 120.0
BACKGROUND = 0.03  # of the most. A tail this low that hardly falls is the room's vibration, which no length outlasts.


def trial_hits(station: Station, count: int, stop: threading.Event) -> Generator[ModalRecord | None, None, None]:
    """None once it is armed, and then each hit, at the plan's first point."""
    name, trigger = hammer_trigger(station)
    step = plan_of(station)[1][0]
    hammer = station.sensors[trigger.channel].channels(trigger.channel)[0]
    level = min(trigger.level, LEAST_LEVEL * (hammer.full_scale or math.inf))
    keen = trigger.model_copy(update={"type": "level", "level": level, "hysteresis": None})
    with acquisition_of(station, {name: keen}) as acquisition, Store(station.store, create=True):
        try:
            while not acquisition.armed and not stop.is_set():
                acquisition.next_event(POLL_S)
            yield None
            for _ in range(count):
                write_prompt(station.store, prompt_of(step, True, trigger.length_s))
                while (event := acquisition.next_event(POLL_S)) is None:
                    if stop.is_set():
                        return
                yield ModalRecord.of(Capture(event, station.laws))
        finally:
            write_prompt(station.store, None)


def complaints(record: ModalRecord) -> list[str]:
    """What is wrong with a trial hit, whatever the settings."""
    data = record.segment.data
    return record.complaints + (
        check_hit(data[0], data[1:], record.segment.rate or 1) if np.isfinite(data).all() else []
    )


def suggestions(station: Station, records: Sequence[ModalRecord]) -> list[dict[str, Any]]:
    """Lines with a `key`, its value `now`, the one `suggested`, and `why`. Medians pass over an odd hit."""
    name, trigger = hammer_trigger(station)
    plan = plan_of(station)[0]
    records = [each for each in records if np.isfinite(each.segment.data).all()]
    if not (records := [each for each in records if not complaints(each)] or records):
        return []
    segment = records[0].segment
    windows = [each.segment.data for each in records]
    rate = segment.rate or 1.0
    pulses = [Pulse.of(each[0]) for each in windows]
    lines = []

    def add(key: str, now: object, suggested: object, why: str) -> None:
        lines.append({"key": key, "now": now, "suggested": suggested, "why": why})

    peaks = np.median([np.abs(each).max(axis=1) for each in windows], axis=0)
    clipped = {fault.channel for each in records for fault in each.faults if fault.kind == "clipped"}
    for sensor in dict.fromkeys(each.sensor for each in segment.channels):
        rows = [row for row, each in enumerate(segment.channels) if each.sensor == sensor]
        first = segment.channels[rows[0]]
        over = any(segment.names[row] in clipped for row in rows)
        why = "it was overloaded: raise it, or strike more gently" if over else f"the peak was {peaks[rows].max():.3g}"
        add(f"sensors.{sensor}.range_{first.unit.lower()}", first.full_scale, _up(HEADROOM * peaks[rows].max()), why)
    height = np.median([each.height for each in pulses])
    noise = max(each.noise for each in pulses)
    why = "a tenth of the peak, and ten times the noise or more"
    add(f"triggers.{name}.level", trigger.level, _short(max(height / 10, 10 * noise)), why)
    seconds = float(
        np.median([_decay_s(each[1:], pulse.start, rate) for each, pulse in zip(windows, pulses, strict=True)])
    )
    width_s = np.median([each.stop - each.start for each in pulses]) / rate
    add(
        f"triggers.{name}.pre_s",
        trigger.pre_s,
        _short(max(10 * width_s, _up(seconds) / 10)),
        "enough to show that the structure was at rest",
    )
    why = f"the response falls to {DECAYED:.0%} in about {seconds:.2g} s; a longer event also gives finer lines"
    add(f"triggers.{name}.length_s", trigger.length_s, _up(seconds), why)
    add("campaign.force_n", plan.force_n, [_short(height / 2), _short(height * 2)], f"the peak was {height:.3g}")
    reach = min(np.median([each.reach_hz(rate, plan.force_drop_db) for each in pulses]), 0.5 * rate)
    why = f"the force is {plan.force_drop_db:g} dB down at {reach:.0f} Hz"
    add("campaign.band_hz", plan.band_hz, [_short(5 / _up(seconds)), _short(0.7 * reach)], why)
    window, end = choose_window([each[0] for each in windows], [each[1:] for each in windows])
    add("--window", None, window, "what `frf` will choose at the present length" + f", ending at {end:.2g}" * (end < 1))
    return lines


def _decay_s(responses: np.ndarray, start: int, rate: float) -> float:
    """When the ringing is down to `DECAYED`: seen in the record, or carried on from its last stretch."""
    levels = envelope(responses, start)
    part_s = (responses.shape[1] - start) / rate / PARTS
    left = ringing(responses, start)[1]
    middle = ringing(responses[:, : (start + responses.shape[1]) // 2], start)[1]
    if left <= DECAYED or (left <= BACKGROUND and middle < 2 * left):
        above = np.sqrt(np.maximum(levels**2 - levels[-1] ** 2, 0)) > DECAYED * levels.max()
        return float(part_s * (np.flatnonzero(above).max(initial=0) + 2))
    slope = math.log(max(middle / left, 1.05)) / (PARTS / 2 * part_s)
    return min(PARTS * part_s + math.log(left / DECAYED) / slope, LONGEST_S)


def _short(value: float) -> float:
    return float(f"{value:.2g}")


def _up(value: float) -> float:
    """The next of 1, 2, 5, 10 and so on."""
    decade = 10.0 ** math.floor(math.log10(max(value, 1e-12)))
    return _short(next(step * decade for step in (1, 2, 5, 10) if step * decade >= value))
