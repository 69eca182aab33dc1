"""An event as one input and the responses sampled with it, and events sorted into those that can be averaged."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import IO, Any

import numpy as np

from daq import Channel, Fault, Segment, find_faults
from daq.channels import quantity
from edge.analysis.inputs import InputEvent, Paths, Reading, is_chosen, read_inputs
from edge.analysis.modal.salvage import cutting_advice, live_rows, whole_stretches
from edge.analysis.window_file import WindowFile
from edge.core.arrays import Floats
from edge.core.capture import Capture
from edge.core.entry import Entry, Hit, Label
from edge.core.errors import InputError
from edge.core.wording import suggest
from models import check_hit
from models.modal import Pulse
from models.scoring import listed

log = logging.getLogger(__name__)

MAX_GROUPS = 10_000


@dataclass(frozen=True, eq=False)
class ModalRecord:
    """A calibrated `segment` whose first row is the input, if it `has_input`, and whose other rows are responses."""

    segment: Segment
    has_input: bool
    faults: Sequence[Fault]

    @classmethod
    def of(cls, capture: Capture, reference: str | None = None, forced: bool = True) -> "ModalRecord":
        """The input is the `reference` channel, or else the force, unless that is not wanted."""
        event = capture.calibrated()
        channels = [(part, each) for part in event.segments for each in part.channels]
        named = (each.name == reference if reference else forced and each.role == "force" for _, each in channels)
        segment, first = next((pair for pair, chosen in zip(channels, named, strict=True) if chosen), (None, None))
        if reference and first is None:
            names = [each.name for _, each in channels]
            raise InputError(
                f"--reference {reference}: {event.source} has no such channel; {suggest(reference, names)}"
            )
        segment = segment or max(event.segments, key=_device_priority)
        rows = [row for row, each in enumerate(segment.channels) if each.role == "response" and each is not first]
        if not rows:
            raise InputError(f"{event.source}: has no response that was sampled with {first.name if first else 'it'}")
        rows = [segment.channels.index(first), *rows] if first else rows
        kept = replace(segment, channels=tuple(segment.channels[row] for row in rows), data=segment.data[rows])
        raw = capture.raw.segments[event.segments.index(segment)]
        return cls(kept, first is not None, [each for each in find_faults(raw) if each.channel in (None, *kept.names)])

    @property
    def complaints(self) -> list[str]:
        """Its faults, as a hit check words them."""
        clipped = [each.channel or "" for each in self.faults if each.kind == "clipped"]
        others = [str(each) for each in self.faults if each.kind != "clipped"]
        return [f"overload: {listed(clipped)}"] * bool(clipped) + [listed(others)] * bool(others)


def _device_priority(segment: Segment) -> tuple[int, int]:
    """Accelerometers before strain gauges, and then the more the better."""
    own = [each for each in segment.channels if each.role == "response"]
    return sum((quantity(each.unit) or "?")[0] == "m/s^2" for each in own), len(own)


@dataclass(eq=False)
class RecordGroup:
    """Records of one state and one point. Each of the `windows` has a row for each of the `segment`'s channels.

    `name` is the file's, where each file is a point. Stored FRFs are summed in the segment itself. `band_hz` is
    a campaign's own.
    """

    label: Label
    hit: Hit | None
    name: str | None
    segment: Segment
    has_input: bool
    windows: WindowFile
    band_hz: tuple[float, float] | None = None
    count: int = 0
    left_out: list[dict[str, Any]] = field(default_factory=list)

    @property
    def responses(self) -> tuple[Channel, ...]:
        """All channels but the input."""
        return self.segment.channels[self.has_input :]

    def rows(self, which: int | slice) -> Sequence[Floats]:
        """Some rows of each window, read as they are asked for."""
        return _Rows(self.windows, which)


class _Rows(Sequence[Floats]):
    def __init__(self, windows: WindowFile, which: int | slice) -> None:
        self._windows = windows
        self._which = which

    def __len__(self) -> int:
        return len(self._windows)

    def __getitem__(self, at: Any) -> Any:
        return self._windows[at][self._which]


@dataclass(frozen=True)
class EventChoice:
    """Which events to take. With `roving`, each file is another point. `all_hits` keeps double hits and overloads."""

    reference: str | None = None
    forced: bool = True
    roving: bool = False
    all_hits: bool = False
    kind: str | None = None
    label: Label | str | None = None
    campaign: bool = False

    def wants(self, entry: Entry) -> bool:
        """Whether an event is of the `kind` and `label`, and where that is asked a campaign's."""
        return is_chosen(entry, self.kind, self.label) and (bool(entry.hit) or not self.campaign)


def group_records(inputs: Paths, reading: Reading, choice: EventChoice, file: IO[bytes]) -> list[RecordGroup]:
    """Groups in the order of their first events, their samples in `file`. Bad events are left out with a warning."""
    groups: dict[object, RecordGroup] = {}
    doubtful: dict[RecordGroup, WindowFile] = {}
    holed: dict[RecordGroup, WindowFile] = {}
    said: set[str] = set()
    for item in read_inputs(inputs, reading, "Reading", choice.wants):
        record = ModalRecord.of(item.capture, choice.reference, choice.forced)
        entry = item.entry
        segment = record.segment
        name = Path(entry.source).stem if choice.roving and not entry.hit else None
        lines = None if segment.frequencies is None else segment.frequencies.tobytes()
        alike = tuple((each.name, each.unit) for each in segment.channels), segment.rate, lines
        key = (entry.label, entry.hit, name and entry.source, alike)
        if (group := groups.get(key)) is None:
            if len(groups) == MAX_GROUPS:
                raise InputError(f"the events are of over {MAX_GROUPS} states and points; choose some with --label")
            summed = replace(segment, data=np.zeros_like(segment.data) if lines else np.empty((len(segment.data), 0)))
            group = RecordGroup(
                label=entry.label,
                hit=entry.hit,
                name=name,
                segment=summed,
                has_input=record.has_input,
                windows=WindowFile(file),
            )
            groups[key] = group
            group.band_hz = item.store.facts.get("campaign", {}).get("band_hz") if item.store and entry.hit else None
        _offer(
            group=group,
            record=record,
            item=item,
            all_hits=choice.all_hits,
            doubtful=doubtful.setdefault(group, WindowFile(file)),
        )
        if segment.kind == "time" and not group.count and not np.isfinite(segment.data).all():
            holed.setdefault(group, WindowFile(file)).append(segment.data)
        for remark in sorted(set(_remarks(record, choice.forced and not item.store)) - said):
            log.warning("%s: %s", item, remark)
            said.add(remark)
    for group, spare in doubtful.items():
        if not group.count and len(spare):
            log.warning("no record is free of faults, so the %d that have all their samples are used", len(spare))
            group.windows = spare
            group.count = len(spare)
            group.left_out = [each for each in group.left_out if not each["usable"]]
    if not any(group.count for group in groups.values()):
        for group, windows in holed.items():
            _salvage(group, windows)
    if not (found := [group for group in groups.values() if group.count]):
        raise InputError(
            "there is no usable event" + (" of that kind and label" if choice.kind or choice.label else "")
        )
    return found


def _remarks(record: ModalRecord, unmarked: bool) -> Iterator[str]:
    """What is used as it is, and may not be meant so. In `unmarked` input, only the user can name the force."""
    for fault in record.faults:
        if fault.kind == "flat":
            yield f"{fault.channel} is flat; check its sensor"
    for channel in record.segment.channels if unmarked and not record.has_input else ():
        if record.segment.kind == "time" and (quantity(channel.unit) or "?")[0] == "N":
            yield f"{channel.name} is taken as a response; if it is the excitation, name it with --force"


def _salvage(group: RecordGroup, windows: WindowFile) -> None:
    """Do without the channels that are mostly missing and, where there is no input to keep whole, without the gaps."""
    alive = live_rows(windows)
    segment = group.segment
    if (group.has_input and not alive[0]) or not alive[int(group.has_input) :].any():
        return
    for window in windows:
        kept = window[alive]
        for part in [kept] if np.isfinite(kept).all() else () if group.has_input else whole_stretches(kept):
            group.windows.append(part)
            group.windows.samples = min(group.windows.samples or part.shape[1], part.shape[1])
    if not len(group.windows):
        return
    dead = list(compress(segment.names, ~alive))
    how = f"without {listed(dead)}" if dead else f"between their gaps, in {len(group.windows)} parts"
    log.warning("no record has all its samples, so they are used after all, unchecked and %s", how)
    group.segment = replace(segment, channels=tuple(compress(segment.channels, alive)), data=segment.data[alive])
    group.count = len(group.windows)
    group.left_out = []


def _offer(group: RecordGroup, record: ModalRecord, item: InputEvent, all_hits: bool, doubtful: WindowFile) -> None:
    segment = record.segment
    if segment.kind == "frf":
        group.segment.data[:] += segment.data
        group.count += 1
        return
    assert segment.rate is not None
    whole = bool(np.isfinite(segment.data).all())
    wrong = [each for each in record.complaints if ": flat" not in each]
    if item.entry.hit and whole:
        wrong = []  # The campaign has judged it, or its engineer has overruled that.
    elif whole and segment.channels[0].role == "force" and (pulse := Pulse.of(segment.data[0])).is_blow:
        if not (all_hits or item.store) and (advice := cutting_advice(segment, pulse)):
            wrong = [advice]
            whole = False
        else:
            wrong += check_hit(segment.data[0], segment.data[1:], segment.rate)
    good = whole and (all_hits or not wrong)
    if not good:
        reason = "; ".join(wrong) or "a sensor has no reading"
        log.warning("%s: left out: %s", item, reason)
        group.left_out.append(
            {"event": item.entry.event, "source": item.entry.source, "reason": reason, "usable": whole}
        )
    if whole:
        spool = group.windows if good else doubtful
        spool.append(segment.data)
        spool.samples = min(spool.samples or segment.data.shape[1], segment.data.shape[1])
        group.count += good
