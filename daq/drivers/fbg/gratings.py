"""Gratings as a station file describes them, and how peaks are given to them. No I/O."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from daq.drivers.base import SensorSettings
from daq.drivers.fbg.scan import HIGHEST_NM, LOWEST_NM, Scan
from daq.errors import SettingsError
from daq.event import Channel, Fault, Floats, Role

_FIBRE_NM = 4096.0  # Fibres are laid end to end on one axis, this far apart, so that one search serves them all.


class Grating(SensorSettings):
    """The one peak on `fibre` from the low end of `window_nm` up to, but not including, its high end."""

    ROLE: ClassVar[Role]

    fibre: int = Field(1, ge=1, le=64)
    window_nm: tuple[float, float]

    @field_validator("window_nm")
    @classmethod
    def _rises(cls, window: tuple[float, float]) -> tuple[float, float]:
        if not LOWEST_NM <= window[0] < window[1] <= HIGHEST_NM:
            raise ValueError(f"must be [low, high] between {LOWEST_NM:g} and {HIGHEST_NM:g} nm, such as [1528, 1534]")
        return window

    def channels(self, name: str) -> list[Channel]:
        return [Channel(name=name, unit="nm", role=self.ROLE, sensor=name, full_scale=None, position=self.position)]


class StrainGrating(Grating):
    """A bonded grating. `direction_deg` is its angle from the span."""

    ROLE: ClassVar[Role] = "response"

    direction_deg: float = Field(0.0, ge=-360, le=360)


class TemperatureGrating(Grating):
    """A grating that carries no load."""

    ROLE: ClassVar[Role] = "auxiliary"


class WavelengthWindows:
    """Finds each grating's peak. A place in the packet says nothing: when a peak is lost, the later ones move down."""

    def __init__(self, device: str, gratings: Mapping[str, Grating]) -> None:
        self.names = list(gratings)
        spans = sorted((each.fibre, *each.window_nm, row) for row, each in enumerate(gratings.values()))
        for (fibre, _, high, row), (next_fibre, low, _, next_row) in pairwise(spans):
            if fibre == next_fibre and low < high:
                raise SettingsError(
                    f"{device}: the windows of {self.names[row]} and {self.names[next_row]} overlap on fibre {fibre}; "
                    "narrow their window_nm"
                )
        self._edges = np.array([fibre * _FIBRE_NM + edge for fibre, *window, _ in spans for edge in window])
        self._rows = np.full(len(self._edges) + 1, -1)
        self._rows[1::2] = [row for *_, row in spans]

    def rows(self, fibres: NDArray[np.int_] | int, nm: Floats) -> NDArray[np.int_]:
        """For each peak, the row of the grating in whose window it lies, or -1."""
        return self._rows[np.searchsorted(self._edges, fibres * _FIBRE_NM + nm, side="right")]

    def assign(self, scans: Sequence[Scan]) -> tuple[Floats, tuple[Fault, ...]]:
        """(gratings, scans) in nm, NaN where a window has no peak or several. All scans have as many fibres."""
        counts = np.array([scan.counts for scan in scans])
        nm = np.concatenate([scan.nm for scan in scans])
        columns, fibres = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        rows = self.rows(fibres + 1, nm)
        inside = rows >= 0
        cells = (rows * len(scans) + columns)[inside]
        data = np.full(len(self.names) * len(scans), np.nan)
        data[cells] = nm[inside]
        crowded = np.flatnonzero(np.bincount(cells) > 1)
        data[crowded] = np.nan
        faults = [Fault("two peaks", self.names[row]) for row in sorted(set((crowded // len(scans)).tolist()))]
        faults += map(Fault, sorted({scan.trouble for scan in scans} - {""}))
        return data.reshape(len(self.names), len(scans)), tuple(faults)
