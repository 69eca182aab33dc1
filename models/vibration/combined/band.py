"""Finds out from the baseline whether its events are hits, and which of their channels and lines are worth judging."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.scoring.layout import Floats, Layout
from models.vibration.combined.spectra import LEAST_LEAD_IN, TINY, Analyser
from models.vibration.trends import trend_basis

LEAST_SAMPLES = 128  # A shorter window has too few lines to choose from.
PARTS = 8
LEAST_CONTRAST = 4.0  # in power, of a hit
FORCE_ONSET = 0.05  # of the peak
RESPONSE_ONSET = 0.2
BEFORE_ONSET = 0.8  # The rest of the time before it may hold the foot of the blow.
LEAST_SIGNAL_TO_NOISE = 30.0  # in power, of a channel that is used
ABOVE_NOISE = 100.0  # in power, at the top of the band
ENERGY_KEPT = 0.99
SLOW_CYCLES = 12.0  # Fewer cycles in a window tell little of a frequency, and wind and rotor live there.
SLOW_ENERGY = 0.1  # But no more than this share of the hit is given up for that reason alone.
MAX_SLOW_CYCLES = 48.0
UNREPEATABLE = 0.1  # A line's variance over its mean square: 0 where each hit repeats it, 0.21 where it is all noise.
MARGIN = 1.5  # The projection takes out fully only what lies this far below its edge.
LEAST_LINES = 16
STANDS_OUT = 3.0  # against the variance of the lines in the upper half of the band
LESS_ALIKE = 1.25
ABOVE_SENSORS = 2.0  # in power
TRIFLE = 1e-3


def fit_analyser(layout: Layout, windows: Sequence[Floats]) -> Analyser:
    """From a few dozen events. Ambient records and FRFs are judged whole: nothing in them tells signal from noise."""
    whole = Analyser(layout, layout.responses, int(layout.kind == "time"), Analyser.line_count(layout))
    if layout.kind != "time" or layout.samples < LEAST_SAMPLES or (lead_in := _lead_in(layout, windows)) is None:
        return whole
    banded = _in_band(replace(whole, lead_in=lead_in), windows)
    return _equalised(_without_weak_channels(banded, windows), windows)


def vibrates_before_the_blow(analyser: Analyser, windows: Sequence[Floats]) -> bool:
    """Whether most hits have a background that is far above the sensors' noise, and no trifle beside the hit."""
    if analyser.lead_in is None:
        return False
    backgrounds = np.array([analyser.background(window) for window in windows])
    noises = np.array([analyser.white_noise(window) for window in windows])
    hits = np.array([window[analyser.rows].var(axis=1) for window in windows])
    return bool(np.median(backgrounds / (ABOVE_SENSORS * noises + TRIFLE * hits + TINY)) > 1)


def _lead_in(layout: Layout, windows: Sequence[Floats]) -> int | None:
    """The samples before the earliest blow, or None unless three events in four are hits."""
    trends = trend_basis(layout.samples)
    before_trigger = round((layout.pre_s or 0) * (layout.rate or 0))
    onsets = []
    contrasts = []
    for window in windows:
        responses = window[layout.responses]
        power = (responses - responses @ trends @ trends.T) ** 2
        power = np.mean(power / (power.mean(axis=1, keepdims=True) + TINY), axis=0)
        contrast = _contrast(power, before_trigger)
        onset = before_trigger or np.argmax(power > RESPONSE_ONSET**2 * power.max())
        if layout.force is not None:
            force = (window[layout.force] - np.median(window[layout.force])) ** 2
            contrast = max(contrast, _contrast(force, before_trigger))
            onset = np.argmax(force > FORCE_ONSET**2 * force.max())
        contrasts.append(contrast)
        onsets.append(int(onset))
    if np.quantile(contrasts, 0.25) < LEAST_CONTRAST:
        return None
    return int(BEFORE_ONSET * np.quantile(onsets, 0.1))


def _contrast(power: Floats, before_trigger: int) -> float:
    """The loudest part of the window's first half, over its last part or what comes before the trigger."""
    parts = [part.mean() for part in np.array_split(power, PARTS)]
    lead_in = power[: int(BEFORE_ONSET * before_trigger)]
    quiet = min(parts[-1], lead_in.mean()) if len(lead_in) >= LEAST_LEAD_IN else parts[-1]
    return float(max(parts[: PARTS // 2]) / (quiet + TINY))


def _in_band(whole: Analyser, windows: Sequence[Floats]) -> Analyser:
    amplitude = np.zeros((len(whole.rows), whole.high - whole.low))
    power = np.zeros_like(amplitude)
    noise = []
    for window in windows:
        spectra = whole(window)
        assert spectra.noise is not None
        total = spectra.power.sum(axis=1, keepdims=True)
        amplitude += np.sqrt(spectra.power / total) / len(windows)
        power += spectra.power / total / len(windows)
        noise.append(spectra.noise[:, None] / total / power.shape[1])
    floor = np.median(noise, axis=0)
    cycles = whole.frequencies * whole.layout.samples / (whole.layout.rate or 1)
    repeated = np.where(power > ABOVE_NOISE * floor, amplitude**2, 0).sum(axis=0)
    if not repeated.any():
        return whole
    energy = np.cumsum(repeated) / repeated.sum()
    middle, top = np.searchsorted(energy, [0.5, ENERGY_KEPT])
    variance = np.sum(power - amplitude**2, axis=0)
    unrepeatable = variance > np.maximum(
        UNREPEATABLE * power.sum(axis=0), STANDS_OUT * variance[middle : top + 1].mean()
    )
    windy = cycles[unrepeatable & (cycles < cycles[middle] / MARGIN)]
    slow = max(min(SLOW_CYCLES, cycles[np.searchsorted(energy, SLOW_ENERGY)]), MARGIN * windy.max(initial=0))
    slow = min(slow, MAX_SLOW_CYCLES, whole.layout.samples / 16)
    low = whole.low + int(np.searchsorted(cycles, slow))
    high = max(whole.low + int(top) + 1, low + LEAST_LINES)
    return replace(whole, low=low, high=min(high, whole.high), slow_cycles=float(slow))


def _without_weak_channels(analyser: Analyser, windows: Sequence[Floats]) -> Analyser:
    ratios = np.median([each.power.sum(axis=1) / each.noise for each in map(analyser, windows)], axis=0)
    strong = ratios >= min(LEAST_SIGNAL_TO_NOISE, np.median(ratios) / 4)
    return replace(analyser, rows=np.array(analyser.rows)[strong].tolist())


def _equalised(plain: Analyser, windows: Sequence[Floats]) -> Analyser:
    """Unless that makes the hits less alike, as where the band reaches into the gaps of a soft blow's spectrum."""
    if plain.layout.force is None:
        return plain
    equalised = replace(plain, usual_force=np.median([np.asarray(plain(each).force) for each in windows], axis=0))

    def scatter(analyser: Analyser) -> float:
        shapes = np.array(
            [np.sqrt(each.power / each.power.sum(axis=1, keepdims=True)) for each in map(analyser, windows)]
        )
        return float(np.median(np.sum((shapes - np.median(shapes, axis=0)) ** 2, axis=(1, 2))))

    return plain if scatter(equalised) > LESS_ALIKE * scatter(plain) else equalised
