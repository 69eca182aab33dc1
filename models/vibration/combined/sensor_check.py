"""Tells the channels that have failed from those that tell of the structure, by holding each against the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
from scipy import ndimage, stats

from models.scoring.card import HUMMING, NOISY, QUIET, SOUND
from models.scoring.layout import Floats
from models.tracing import smallest
from models.vibration.combined.spectra import Spectra, in_bands

MAX_BANDS = 256
LEAST_TONE = 0.01  # of a channel's power
SPREAD = 0.06  # of a band's frequency. A mode may move this far without being taken for a tone.
TONE_REACH = 2  # bands to either side, where the skirts of a steady tone have ended
DROWNED = 0.1  # noise, as a share of a channel's power
FADING_BETWEEN_MODES = 0.1  # taken for a band in which the baseline has nothing to fade
LEAST_SD = 6.0
MARGIN = 2.0  # in power, over the most that the median channel showed in the baseline
# A channel has failed only where it is off, against the other channels, by this factor in power.
_FACTORS = {QUIET: 100.0, NOISY: 10.0, HUMMING: 3.0}


def median_channel(values: Floats) -> Floats:
    """Along the first axis, which a minority of failed channels cannot move far."""
    middle = len(values) // 2
    return cast(Floats, smallest(values, middle + 1)[middle])


@dataclass(frozen=True, eq=False)
class SensorCheck:
    """The logarithms of each channel's `usual_power` and `usual_noise`, and the `envelope` of its late power in bands.

    `fading` is a hit's late power over its early power, by band. `limits` has, for each kind of fault, the sign of it
    that each channel may show.
    """

    usual_power: Floats
    usual_noise: Floats
    envelope: Floats
    fading: Floats
    limits: dict[int, Floats]

    @classmethod
    def fit(cls, events: Sequence[Spectra]) -> Self:
        """By medians, so that a channel which failed in a part of the baseline is not taken to be sound there."""
        bare = cls(
            usual_power=np.median(np.log([each.power.sum(axis=1) for each in events]), axis=0),
            usual_noise=np.median([_noise_share(each) for each in events], axis=0),
            envelope=np.empty(0),
            fading=np.empty(0),
            limits={},
        )
        usual = np.median([bare._shares(each, each.late) for each in events], axis=0)
        reach = np.round(SPREAD * np.arange(usual.shape[1])).astype(int)
        widest = {size: ndimage.maximum_filter1d(usual, 2 * size + 1, axis=1) for size in set(reach.tolist())}
        envelope = np.column_stack([widest[size][:, band] for band, size in enumerate(reach)])
        check = replace(bare, envelope=envelope + LEAST_TONE)
        if early := [bare._shares(each, each.early) for each in events if each.early is not None]:
            first = np.median(early, axis=0).mean(axis=0)
            last = usual.mean(axis=0)
            check = replace(check, fading=(last + LEAST_TONE * FADING_BETWEEN_MODES) / (first + LEAST_TONE))
        signs = [check._signs(each) for each in events]
        return replace(
            check, limits={fault: _limit(np.array([each[fault] for each in signs]), fault) for fault in signs[0]}
        )

    def faults(self, spectra: Spectra) -> Any:
        """A code for each response."""
        codes: Any = np.full(len(self.usual_power), SOUND)
        for fault, sign in self._signs(spectra).items():
            codes = np.where(sign > self.limits[fault], fault, codes)
        return codes

    def _shares(self, spectra: Spectra, part: Floats) -> Floats:
        """One of its spectra in bands, as shares of the power that the other channels let one expect of each."""
        level = median_channel(np.log(spectra.power.sum(axis=1)) - self.usual_power)
        width = math.ceil(part.shape[1] / MAX_BANDS)
        shares: Floats = in_bands(part, width) * (width / np.exp(self.usual_power + level))[:, None]
        return shares

    def _signs(self, spectra: Spectra) -> dict[int, Floats]:
        """Logarithms, by fault. Where several hold, the last names it."""
        noisier = _noise_share(spectra) - self.usual_noise
        louder = np.log(spectra.power.sum(axis=1)) - self.usual_power
        noisier = noisier - median_channel(noisier)
        louder = louder - median_channel(louder)
        if spectra.noise is not None:
            # A weaker signal may be damage. It is the sensor's fault only if its noise has risen, or drowns the signal.
            drowned = _noise_share(spectra) + math.log(_FACTORS[NOISY] / DROWNED)
            noisier = np.minimum(noisier, np.maximum(noisier + louder, drowned))
        return {NOISY: noisier, QUIET: -louder, HUMMING: self._tone(spectra)}

    def _tone(self, spectra: Spectra) -> Floats:
        """How far one band stands above the baseline's, and above the other channels: damage shows in most of them."""
        bands = self._shares(spectra, spectra.late)
        raised = np.log((bands + LEAST_TONE) / self.envelope)
        raised = raised - np.maximum(median_channel(raised), 0)
        if spectra.early is not None:
            # A mode that has grown at one sensor fades as it did before, and may be damage. A hum does not fade.
            lasting = np.log((bands + LEAST_TONE) / (self.fading * self._shares(spectra, spectra.early) + LEAST_TONE))
            return cast(Floats, np.minimum(raised, lasting).max(axis=1))
        # In an ambient record, loads come and go near single sensors. But they are wide, and a tone is narrow.
        places = np.arange(bands.shape[1])
        below = bands[:, np.maximum(places - TONE_REACH, 0)]
        above = bands[:, np.minimum(places + TONE_REACH, places[-1])]
        narrow = np.log(bands / np.maximum(below, above)) / 3
        return cast(Floats, np.minimum(raised, narrow).max(axis=1))


def _noise_share(spectra: Spectra) -> Floats:
    """Its logarithm. Where there is no quiet time to measure it in, the flatness of the spectrum stands for it."""
    if spectra.noise is None:
        return cast(Floats, np.log(spectra.power).mean(axis=1) - np.log(spectra.power.mean(axis=1)))
    return cast(Floats, np.log(spectra.noise / spectra.power.sum(axis=1)))


def _limit(seen: Floats, fault: int) -> Floats:
    """From the (events, channels) signs. What most channels show at times, in a gust say, is no fault of one."""
    own = np.median(seen, axis=0) + LEAST_SD * stats.median_abs_deviation(seen, axis=0, scale="normal")
    common = np.median(seen.max(axis=0)) + math.log(MARGIN)
    return np.asarray(np.maximum(own, max(common, math.log(_FACTORS[fault]))))
