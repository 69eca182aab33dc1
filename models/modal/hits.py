"""Whether a hammer hit is fit to be averaged. Clipping shows only in raw data, and is for the caller to check."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.modal.frf import DECAYED, estimate_frf
from models.modal.pulse import Pulse, ringing
from models.scoring.layout import Floats

INCOHERENT = "spoils coherence"


@dataclass(frozen=True)
class HitRules:
    """None turns a check off. Forces are in the channel's unit. `decay` is a share of the response at its greatest."""

    force: tuple[float, float] | None = None
    band_hz: tuple[float, float] | None = None
    drop_db: float = 20.0
    decay: float | None = None
    coherence: float | None = None


def check_hit(
    force: Floats,
    responses: Floats,
    rate_hz: float,
    rules: HitRules = HitRules(),
    earlier: Sequence[tuple[Floats, Floats]] = (),
) -> list[str]:
    """What is wrong with a hit, each as `fault: detail`; nothing for a good one.

    `responses` is (channels, samples). `earlier` are the (force, responses) of the good hits at the same point.
    """
    pulse = Pulse.of(force)
    found = []
    if second := pulse.second():
        ms = 1000 * (second[0] - pulse.peak) / rate_hz
        apart = f"{abs(ms):.3g} ms" if abs(ms) < 999 else f"{abs(ms) / 1000:.3g} s"
        found.append(f"double hit: {second[1]:.0%} of the peak, {apart} {'after' if ms > 0 else 'before'} it")
    if rules.force and pulse.height < rules.force[0]:
        found.append(f"too soft: a peak of {pulse.height:.3g}, under {rules.force[0]:g}")
    if rules.force and pulse.height > rules.force[1]:
        found.append(f"too hard: a peak of {pulse.height:.3g}, over {rules.force[1]:g}")
    # A second pulse puts notches into the spectrum, which a harder tip would not mend.
    if (
        rules.band_hz
        and not second
        and (hz := pulse.reach_hz(rate_hz, rules.drop_db, rules.band_hz[0])) < rules.band_hz[1]
    ):
        found.append(f"too little force: {rules.drop_db:g} dB down at {hz:.0f} Hz; strike crisply, or fit a harder tip")
    if rules.decay:
        before, after = ringing(responses, pulse.start)
        if before > rules.decay:
            found.append(f"not at rest: {before:.0%} was ringing before the hit; wait longer")
        elif after > rules.decay:
            found.append(f"not decayed: {after:.0%} is left at the end; keep off the structure, or raise length_s")
    if rules.coherence and earlier and not found:
        coherence = agreement((force, responses), earlier, rate_hz, rules.band_hz)
        if not coherence >= rules.coherence:
            found.append(f"{INCOHERENT}: {coherence:.3f} with the earlier hits; strike the same spot, squarely")
    return found


def agreement(
    hit: tuple[Floats, Floats],
    earlier: Sequence[tuple[Floats, Floats]],
    rate_hz: float,
    band_hz: tuple[float, float] | None = None,
) -> float:
    """The coherence of a hit's FRF and the earlier hits' average, weighted by power an octave.

    The two count alike, so a bad hit shows as clearly after ten good ones as after one. Another point gives about 0.5.
    """
    old = estimate_frf([each[0] for each in earlier], [each[1] for each in earlier], rate_hz, window_end=DECAYED)
    new = estimate_frf([hit[0]], [hit[1]], rate_hz, window_end=DECAYED)
    low, high = band_hz or (0.0, Pulse.of(hit[0]).reach_hz(rate_hz, 20.0))
    within = (new.frequencies > low) & (new.frequencies <= high)
    ours, theirs = (each.h1[:, within] / np.sqrt(new.frequencies[within]) for each in (new, old))
    return float(np.sum(np.abs(ours + theirs) ** 2) / (2 * np.sum(np.abs(ours) ** 2 + np.abs(theirs) ** 2) + 1e-300))
