"""Following a structure's modes from record to record, by frequency and shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from models.errors import ModelError
from models.modal.ambient import ambient_modes
from models.modal.mode import Mode, mac, match_modes
from models.modal.yaw import principal_motion
from models.scoring.layout import Floats

FREQUENCY, DAMPING, MAC, SHAPE = range(4)  # the columns of a table of tracked modes; any conditions follow the shape
PRESENT = 0.8  # the share of the baseline's records in which a mode must be found
SEEDS = 30  # records whose modes are tried as the baseline's
PARKED_RPM = 0.5


def sets_of(tables: Floats) -> Floats:
    """What a model's graph takes of tables of tracked modes: frequencies, shapes and any conditions."""
    return np.concatenate([tables[..., FREQUENCY, None], tables[..., SHAPE:]], axis=-1)


@dataclass(frozen=True)
class ModeTracker:
    """Identifies the modes in some `rows` of a window, and matches them to the baseline's.

    `rpm` is the rotor's least and greatest speed, or the row that holds it. `across` are any rows at right angles to
    `rows`; the modes are then those of the `stronger` direction of motion, or of the weaker. `conditions` are the rows
    whose means end each row of a table.
    """

    rows: Sequence[int]
    rate_hz: float
    rpm: Sequence[float] | int | None = None
    frequencies: Sequence[float] = ()
    shapes: Sequence[Sequence[float]] = ()
    across: Sequence[int] = ()
    stronger: bool = True
    conditions: Sequence[int] = ()

    @classmethod
    def from_card(cls, details: Mapping[str, Any]) -> Self:
        """From a model's `details`."""
        return cls(**details["tracker"])

    def motion(self, window: Floats) -> Floats:
        """(heights, samples) in the direction that is tracked."""
        along = window[list(self.rows)]
        return principal_motion(along, window[list(self.across)], self.stronger) if self.across else along

    def weather(self, window: Floats) -> Floats:
        """The value of each condition."""
        return np.asarray(window[list(self.conditions)].mean(axis=1))

    def identify(self, window: Floats) -> list[Mode]:
        """All modes but the steady ones, which a machine drives."""
        speeds = window[self.rpm] if isinstance(self.rpm, int) else np.array(self.rpm or [0.0])
        rpm = (max(speeds.min(), PARKED_RPM), speeds.max()) if speeds.max() > PARKED_RPM else None
        found = ambient_modes([self.motion(window)], self.rate_hz, rpm=rpm).modes
        return [each for each in found if not each.remark]

    def table(self, modes: Sequence[Mode], weather: Floats | tuple[()] = ()) -> Floats:
        """A row for each of the baseline's modes, which is NaN where it was not matched."""
        own = [Mode(hz, 0, np.array(shape, complex)) for hz, shape in zip(self.frequencies, self.shapes, strict=True)]
        table = np.full((len(own), SHAPE + len(self.rows) + len(self.conditions)), np.nan)
        for row, (was, now) in enumerate(zip(own, match_modes(own, modes), strict=True)):
            if now:
                table[row] = now.frequency, now.damping, mac(was.shape, now.shape)[0, 0], *now.shape.real, *weather
        return table

    def __call__(self, window: Floats) -> Floats:
        """The table of one window."""
        return self.table(self.identify(window), self.weather(window))

    def bare(self, tables: Floats) -> Floats:
        """The frequencies and shapes of one table or of many, without the conditions."""
        return sets_of(tables)[..., : 1 + len(self.rows)]

    def learn(self, identified: Sequence[Sequence[Mode]], most: int) -> Self:
        """With the lowest modes that recur in the baseline's records, each the mean of its sign-aligned finds."""
        candidates = []
        for seed in (each for modes in identified[:: 1 + len(identified) // SEEDS] for each in modes):
            finds = [each for modes in identified if (each := match_modes([seed], modes, 0.05, 0.9)[0])]
            if len(finds) >= PRESENT * len(identified):
                shapes = [
                    each.shape.real * (seed.shape.real @ seed.shape.real) / (each.shape.real @ seed.shape.real)
                    for each in finds
                ]
                mean = Mode(
                    float(np.mean([each.frequency for each in finds])), 0, np.mean(shapes, axis=0).astype(complex)
                )
                candidates.append((len(finds), mean))
        kept: list[Mode] = []
        for _, mean in sorted(candidates, key=lambda pair: -pair[0]):
            kept += [] if match_modes([mean], kept, 0.1)[0] else [mean]
        kept = sorted(kept, key=lambda each: each.frequency)[:most]
        if len(kept) < 2:
            raise ModelError(
                f"{len(kept)} modes are found in most of the baseline's records, and modal needs 2; "
                "look at them with `bladewatch modes`, and record for 200 cycles of the lowest or more"
            )
        return replace(
            self, frequencies=[each.frequency for each in kept], shapes=[each.shape.real.tolist() for each in kept]
        )
