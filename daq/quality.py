"""Checks that a segment's samples can be trusted: no gap, no NaN, no flat channel, no clipping."""

import numpy as np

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
    for channel, row, low, high in zip(segment.channels, data, data.min(axis=1), data.max(axis=1), strict=True):
        if not (np.isfinite(low) and np.isfinite(high)):
            faults.append(Fault("NaN", channel.name, f"{np.count_nonzero(~np.isfinite(row))} of {len(row)} samples"))
        elif low == high:
            faults.append(Fault("flat", channel.name, f"always {_amount(high, channel)}"))
        elif segment.kind == "time" and (rail := _rail(row, low, high, channel.full_scale)) is not None:
            faults.append(Fault("clipped", channel.name, f"at {_amount(rail, channel)}"))
    return faults


def _amount(value: float, channel: Channel) -> str:
    return f"{value:.4g} {channel.unit}".strip()


def _rail(row: Floats, low: float, high: float, full_scale: float | None) -> float | None:
    """The level at which a row is clipped, if it is."""
    for extreme, opposite in ((high, low), (low, high)):
        if full_scale is not None and abs(extreme) >= NEAR_FULL_SCALE * full_scale:
            return extreme
        # A recording states no range, and a sensor can saturate before its input does: look for a pile-up as well.
        count = int(np.count_nonzero(row == extreme))
        resting = count > len(row) / 2 and abs(extreme) < abs(opposite)  # the floor under a one-sided pulse
        if count >= MIN_AT_RAIL and not resting and _piled_up(np.abs(row - extreme), count):
            return extreme
    return None


def _piled_up(depth: Floats, count: int) -> bool:
    """Whether more samples share an extreme than coarse steps or an exactly periodic signal can explain."""
    levels, counts = np.unique(np.round(depth / depth.max(), 9), return_counts=True)
    if len(levels) <= NEIGHBOURS:
        return False  # A signal of a few steps sits at its extremes all the time.
    beneath = counts[1 : NEIGHBOURS + 1]
    per_step = beneath.sum() * np.diff(levels).min() / levels[NEIGHBOURS]
    # A rounded sine crowds its top step about 4 times as much as the 8 steps beneath; ask for twice that.
    return bool(count > 8 * per_step and count > 2 * np.median(beneath))
