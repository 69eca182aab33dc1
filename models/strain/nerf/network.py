"""The sensors of a strain network, arranged by section."""

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.errors import ModelError
from models.scoring.layout import Floats, Layout, listed

STRAIN = "ue"
MAX_SECTIONS = 200
MAX_MEMBERS = 256


class SensorNetwork:
    """A *record* has one value for each of the window's `rows`: the responses that some section lists.

    `members` is (sections, slots) places in a record. Smaller sections are padded, with `filled` at 0.
    """

    def __init__(self, layout: Layout) -> None:
        if layout.kind != "time" or not 1 <= len(layout.sections) <= MAX_SECTIONS:
            raise ModelError(
                f"nerf needs strain in time and 1 to {MAX_SECTIONS} sections; list each one's sensors under "
                "[sections.NAME] in the station file, and give that with --station"
            )
        by_sensor = {layout.channels[row].sensor or layout.names[row]: row for row in layout.responses}
        for section in layout.sections:
            if unknown := [name for name in section.sensors if name not in by_sensor]:
                raise ModelError(f"section {section.name} lists {listed(unknown)}, which the events lack")
            if not 1 <= len(section.sensors) <= MAX_MEMBERS:
                raise ModelError(
                    f"section {section.name} has {len(section.sensors)} of the events' strain sensors; give it up to "
                    f"{MAX_MEMBERS}, and best about 34"
                )
        lists = [sorted({by_sensor[name] for name in section.sensors}) for section in layout.sections]
        self.names = [section.name for section in layout.sections]
        self.root = np.array([section.root for section in layout.sections])
        self.rows = np.unique(np.concatenate(lists))
        self.unused = [layout.names[row] for row in np.setdiff1d(layout.responses, self.rows)]
        inputs = [layout.channels[row] for row in self.rows]
        if raw := [each.name for each in inputs if each.unit not in (STRAIN, "")]:
            raise ModelError(f"nerf takes microstrain; give {listed(raw)} a calibration in the station file")
        if unplaced := [each.name for each in inputs if each.position is None]:
            raise ModelError(f"nerf needs each sensor's place; give {listed(unplaced)} a position_m")
        self.places: Floats = np.array([each.position[:2] for each in inputs if each.position], dtype=np.float64)
        self.directions_deg = np.array(
            [np.nan if each.direction_deg is None else each.direction_deg for each in inputs]
        )
        self.patches = np.isnan(self.directions_deg)
        slots = max(map(len, lists))
        self.members = np.searchsorted(self.rows, [np.pad(rows, (0, slots - len(rows)), "edge") for rows in lists])
        self.filled: Floats = np.array([np.arange(slots) < len(rows) for rows in lists], dtype=np.float64)

    def record(self, window: Floats) -> Floats:
        """The mean of each sensor's frames."""
        with np.errstate(invalid="ignore"):
            means: Floats = window[self.rows].mean(axis=1)
        return means

    def record_graph(self, window: Var) -> Var:
        """`record`."""
        return op.gather(op.reduce_mean(window, op.const([1]), keepdims=0), op.const(self.rows))


def split_dead(record: Floats) -> tuple[Floats, Floats]:
    """The record with 0 for each dead sensor, and 1 or 0 for whether each is live."""
    live = np.isfinite(record)
    return np.where(live, record, 0.0), live.astype(np.float64)


def split_dead_graph(record: Var) -> tuple[Var, Var]:
    """`split_dead`."""
    live = op.less(op.abs(record), real(np.inf))
    return op.where(live, record, real(0)), op.cast(live, to=np.float64)


def real(value: float) -> Var:
    """A float64 constant."""
    return op.const(np.float64(value))
