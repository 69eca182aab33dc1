"""A record as a series of short means, and how hard the blade was loaded in it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.errors import ModelError
from models.scoring.layout import Floats, Layout
from models.strain.diffusion.graph_ops import mean, part, real

LONGEST_S = 10.0
USUAL_COUNT = 25
MAX_COUNT = 2000
IDLE = 0.05  # of the baseline's RMS strain


def gauge_rows(layout: Layout) -> list[int]:
    """The responses from root to tip. One without a position keeps its place."""
    places = {row: place[0] for row in layout.responses if (place := layout.channels[row].position)}
    ordered = iter(sorted(places, key=places.__getitem__))
    return [next(ordered) if row in places else row for row in layout.responses]


class LoadedSnapshots(NamedTuple):
    """`strains` is (snapshots, gauges) in units of each gauge's healthy RMS. `busy` is 0 for an idle one, else 1."""

    strains: Floats
    busy: Floats
    load: float


@dataclass(frozen=True)
class Snapshots:
    """`count` stretches of `length` samples each."""

    count: int
    length: int

    @classmethod
    def of(cls, samples: int, rate_hz: float, seconds: float | None) -> Self:
        """Of so many seconds. By default 10 s, or a 25th of a window too short for 25 of those."""
        wanted = min(LONGEST_S * rate_hz, samples // USUAL_COUNT) if seconds is None else seconds * rate_hz
        if wanted > samples + 0.5:
            raise ModelError(f"--set snapshot_s: must be at most the window's {samples / rate_hz:.4g} s")
        length = min(max(round(wanted), -(-samples // MAX_COUNT)), samples)
        return cls(samples // length, length)

    def moments(self, gauges: Floats) -> Floats:
        """The means and the mean squares of (gauges, samples), as (2, snapshots, gauges)."""
        cut = gauges[:, : self.count * self.length].reshape(len(gauges), self.count, self.length)
        return np.array([cut.mean(axis=2).T, np.mean(cut**2, axis=2).T])

    @staticmethod
    def loaded(moments: Floats, rms: Floats) -> LoadedSnapshots:
        """The load is the median gauge's RMS over its healthy one, so that damage under one gauge is not more load."""
        squares = moments[1] / rms**2
        busy = (np.median(squares, axis=1) > IDLE**2).astype(np.float64)
        return LoadedSnapshots(moments[0] / rms, busy, float(np.sqrt(np.median(squares.mean(axis=0)))))

    def graph(self, gauges: Var, rms: Floats) -> tuple[Var, Var, Var]:
        """`loaded`, of the `moments`."""
        shape = op.const([len(rms), self.count, self.length])
        cut = op.reshape(part(gauges, 0, self.count * self.length, axis=1), shape)
        squares = op.div(op.transpose(mean(op.mul(cut, cut), 2)), real(rms**2))
        busy = op.cast(op.greater(_median(squares, len(rms)), real(IDLE**2)), to=np.float64)
        return op.div(op.transpose(mean(cut, 2)), real(rms)), busy, op.sqrt(_median(mean(squares, 0), len(rms)))


def _median(values: Var, count: int) -> Var:
    """Along the last axis, of `count` entries."""
    upper = op.top_k(values, op.const([count // 2 + 1]))[0]
    return mean(part(upper, (count - 1) // 2, count // 2 + 1, axis=-1), -1)
