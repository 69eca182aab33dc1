"""Checks that a segment's samples can be trusted: no gap, no NaN, no flat channel, no clipping."""

import numpy as np
from numpy.typing import NDArray

from daq.event import Channel, Fault, Floats, Segment

NEAR_FULL_SCALE = 0.99
MIN_AT_RAIL = 3  # A noiseless symmetric pulse has two equal top samples.
NEIGHBOURS = 8


def find_faults(segment: Segment) -> list[Fault]:
    """Everything wrong with a segment, the device's own reports included. Give it raw data: rails are raw limits."""
    faults = [Fault("gap", None, f"{segment.device}: {gap.count} samples, {gap.reason}") for gap in segment.gaps]
    faults += segment.faults
    data = segment.data if segment.kind == "time" else np.abs(segment.data)
    if segment.gaps:
        present = np.ones(data.shape[1], dtype=bool)
        for gap in segment.gaps:
            present[gap.start : gap.start + gap.count] = False
        data = data[:, present]
    if not data.size:
        return faults
    # For all rows at once: each call into numpy may have to wait for another thread to give the interpreter back.
    lows = data.min(axis=1)
    highs = data.max(axis=1)
    shared = np.maximum(*((data == each[:, None]).sum(axis=1, dtype=np.int32) for each in (lows, highs))) >= MIN_AT_RAIL
    for channel, row, low, high, piled in zip(segment.channels, data, lows, highs, shared, strict=True):
        if not (np.isfinite(low) and np.isfinite(high)):
            faults.append(Fault("NaN", channel.name, f"{np.count_nonzero(~np.isfinite(row))} of {len(row)} samples"))
        elif low == high:
            faults.append(Fault("flat", channel.name, f"always {_amount(high, channel)}"))
        elif (
            segment.kind == "time"
            and (rail := _rail(row if piled else None, low, high, channel.full_scale)) is not None
        ):
            faults.append(Fault("clipped", channel.name, f"at {_amount(rail, channel)}"))
    return faults


def _amount(value: float, channel: Channel) -> str:
    return f"{value:.4g} {channel.unit}".strip()


def _rail(row: Floats | None, low: float, high: float, full_scale: float | None) -> float | None:
    """The level at which a row is clipped, if it is. Without the row, only its range is looked at."""
    for extreme, opposite in ((high, low), (low, high)):
        if full_scale is not None and abs(extreme) >= NEAR_FULL_SCALE * full_scale:
            return extreme
        if row is None:
            continue
        # A recording states no range, and a sensor can saturate before its input does: look for a pile-up as well.
        at = np.flatnonzero(row == extreme)
        if len(at) < MIN_AT_RAIL or _resting(at, len(row), abs(extreme) < abs(opposite)):
            continue
        if _piled_up(np.abs(row - extreme), len(at)):
            return extreme
    return None


def _resting(at: NDArray[np.intp], length: int, nearer_zero: bool) -> bool:
    """Whether the samples `at` an extreme are the level that a noiseless one-sided pulse starts from."""
    mostly = len(at) > length / 2
    opens = at[0] == 0
    closes = at[-1] == length - 1
    departures = np.count_nonzero(np.diff(at) > 1)
    if opens and closes and (mostly or departures == 1):
        return True
    return bool(nearer_zero and (mostly or (opens and departures == 0)))


def _piled_up(depth: Floats, count: int) -> bool:
    """Whether more samples share an extreme than coarse steps or an exactly periodic signal can explain."""
    levels, counts = np.unique(np.round(depth / depth.max(), 9), return_counts=True)
    if len(levels) <= NEIGHBOURS:
        return False  # A signal of a few steps sits at its extremes all the time.
    beneath = counts[1 : NEIGHBOURS + 1]
    # The time spent within some depth of a smooth peak goes as the root of that depth. Two more may be chance.
    smooth = beneath.sum() * np.sqrt(np.diff(levels).min() / levels[NEIGHBOURS])
    # Two phases of a periodic signal can share the top step, each with one sample more than the other phases.
    periodic = 2 * (np.median(beneath) + (beneath.min() > 1))
    return bool(count > 3 * smooth + 2 and count > periodic)
