"""An event's raw samples together with the calibration that was in force."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from calibration import Linear
from daq import Event, Segment


@dataclass(frozen=True, eq=False)
class Capture:
    """`laws` converts the sensors that it names; the others are read in engineering units already."""

    raw: Event
    laws: Mapping[str, Linear] = field(default_factory=dict)

    def calibrated(self) -> Event:
        """The event in engineering units, and every device at an even rate."""
        return replace(self.raw, segments=tuple(self._convert(segment).evened() for segment in self.raw.segments))

    def _convert(self, segment: Segment) -> Segment:
        laws = {row: self.laws[each.sensor] for row, each in enumerate(segment.channels) if each.sensor in self.laws}
        if not laws:
            return segment
        data, channels = segment.data.copy(), list(segment.channels)
        for row, law in laws.items():
            data[row] = law.apply(data[row])
            channels[row] = replace(channels[row], unit=law.unit, full_scale=None)
        return replace(segment, channels=tuple(channels), data=data)
