"""Holding a pole from SSI against the records themselves. Noise has stable poles too, but they make no peak."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal

from models.modal.frf import Complex
from models.modal.mode import mac
from models.modal.stability import PoleCluster
from models.scoring.layout import Floats

PEAK_SDS = 5.0
LEAST_PEAK = 1.6  # times the power on its flanks
STEADY = 1.45  # The mean square of an envelope's power, over its squared mean, is 1 for a tone and 2 for a random mode.
TONE = 3  # time constants in the record
MANY = 60


class BandSpectra:
    """The spectra of one band's (channels, samples) records."""

    def __init__(self, records: Sequence[Floats], rate_hz: float, ringing: bool) -> None:
        self._rate = rate_hz
        length = min(each.shape[1] for each in records)
        self._length = length
        taper = signal.windows.tukey(2 * length, 0.2)[length:] if ringing else signal.windows.tukey(length, 0.2)
        pieces = (each[:, at : at + length] for each in records for at in range(0, each.shape[1] - length + 1, length))
        self._spectra = np.array([fft.rfft(each * taper) for each in pieces])
        self._omega = 2 * np.pi * fft.rfftfreq(length, 1 / rate_hz)

    def spectrum(self, scales: Floats, low_hz: float, high_hz: float) -> tuple[Floats, Floats]:
        """Lines in Hz, and the power density summed over the channels times their `scales`, smoothed for a plot."""
        power = np.mean(np.sum(np.abs(self._spectra * scales) ** 2, axis=1), axis=0) * 2 / (self._rate * self._length)
        lines = self._omega / (2 * np.pi)
        within = np.flatnonzero((lines >= low_hz) & (lines < high_hz))
        size = max(1, len(within) // 250)
        groups = within[: len(within) // size * size].reshape(-1, size)
        return lines[groups].mean(axis=1), power[groups].mean(axis=1)

    def supported(self, clusters: Sequence[PoleCluster]) -> list[PoleCluster]:
        """Those that make a peak of their own. Of several under one peak with one shape, the most recurrent stays."""
        kept: list[PoleCluster] = []
        for each in sorted(clusters, key=lambda each: -each.share):
            near = [
                other
                for other in kept
                if abs(other.pole.imag - each.pole.imag) < self._width(each) + self._width(other)
            ]
            if all(mac(each.vector, other.vector)[0, 0] < 0.7 for other in near) and self._has_peak(each, kept):
                kept.append(each)
        return kept

    def _width(self, cluster: PoleCluster) -> float:
        return float(max(-cluster.pole.real, 0) + self._omega[1])

    def _along(self, cluster: PoleCluster, others: Sequence[PoleCluster] = ()) -> Complex:
        """(records, lines) of the motion in a cluster's shape, less what the `others` explain."""
        shapes = np.array([cluster.vector, *(each.vector for each in others)]).T
        return np.asarray(np.linalg.pinv(shapes, 1e-3)[0] @ self._spectra)

    def _has_peak(self, cluster: PoleCluster, known: Sequence[PoleCluster]) -> bool:
        width = self._width(cluster)
        close = [each for each in known if abs(each.pole.imag - cluster.pole.imag) < 6 * (width + self._width(each))]
        close = [each for each in close if mac(each.vector, cluster.vector)[0, 0] < 0.9][: len(cluster.vector) // 2]
        power = np.mean(np.abs(self._along(cluster, close)) ** 2, axis=0)
        off = (self._omega - cluster.pole.imag) / width
        peak = power[np.abs(off) <= 1]
        reach = max(6, 16 * self._omega[1] / width)
        flanks = [each for side in (-1, 1) if len(each := power[1:][(side * off[1:] > 2) & (side * off[1:] < reach)])]
        if off[-1] <= 2 or not len(peak):  # Next to half the rate it cannot be judged. The band above can.
            return False
        # A median, since a neighbouring mode may stand on a flank. For one record it is 0.69 of the noise's mean.
        sides = np.array([np.median(each) + 1e-300 for each in flanks]) / (1 - 0.31 / len(self._spectra))
        floor = max(np.exp(np.log(sides).mean()), sides.max() / 2)  # A slope is no peak.
        # The shape was fitted to these very lines, which gathers noise from every channel.
        count = len(peak) * len(self._spectra)
        needed = (1 + np.sqrt(len(cluster.vector) / count)) ** 2 + PEAK_SDS * np.sqrt(1.5 / count)
        return bool(peak.mean() > max(LEAST_PEAK, needed) * floor)

    def is_steady(self, cluster: PoleCluster) -> bool:
        """Whether its motion keeps its amplitude, as a forced one does even where its frequency wanders."""
        reach = max(4 * self._width(cluster), 0.02 * cluster.pole.imag)
        envelopes = fft.ifft(self._along(cluster)[:, np.abs(self._omega - cluster.pole.imag) <= reach])
        ends = envelopes.shape[1] // 10 + 1  # They are tapered.
        power = np.abs(envelopes[:, ends:-ends]) ** 2
        # A mode that forgets only a few times in the record is often steady by chance, so more is asked of it.
        times = -cluster.pole.real * self._length / self._rate * len(self._spectra)
        most = STEADY if times < TONE else np.interp(times, [0, MANY], [1.1, STEADY])
        return bool(power.size >= 6 and np.mean(power**2) < most * np.mean(power) ** 2)
