"""The cables between a signal and the voltage inputs of a mock device."""

from collections.abc import Mapping, Sequence

import numpy as np

from hil_mocks.timeline import Signal


class Wire:
    """Connects rows of one signal to physical channels. The signal is evaluated once a block for all of them.

    ``rows`` maps a physical channel's name to a row of the signal. ``volts_per_unit`` is the sensors' true
    sensitivity in volts per unit of the signal: one number for all, or one for each entry of ``rows``, in its order.
    """

    def __init__(self, signal: Signal, rows: Mapping[str, int], volts_per_unit: float | Sequence[float]) -> None:
        gains = np.asarray(volts_per_unit, dtype=np.float64)
        if gains.shape not in {(), (len(rows),)}:
            raise ValueError(f"volts_per_unit has {gains.size} values for {len(rows)} channels; give one, or one each")
        if not np.isfinite(gains).all():
            raise ValueError(f"volts_per_unit must be finite, not {volts_per_unit}")
        if any(row < 0 for row in rows.values()):
            raise ValueError(f"rows are counted from 0, got {dict(rows)}")
        self.signal = signal
        self.rows = dict(rows)
        self.volts_per_unit: dict[str, float] = dict(zip(rows, np.broadcast_to(gains, len(rows)).tolist(), strict=True))
