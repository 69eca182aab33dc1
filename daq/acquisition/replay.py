"""Sends a recording through the same trigger as a live device, a block at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import count

import numpy as np

from daq.acquisition.trigger import Trigger, TriggerSettings, Window
from daq.channels.names import find_name
from daq.errors import RecordingError
from daq.event import Event, Gap, Segment
from daq.files import Recording, loaded
from daq.files._limits import MAX_VALUES


def replay(recording: Recording, trigger: Window | None = None, *, block: int = 2**17) -> Iterator[Event]:
    """The events in a recording: those that `trigger` finds or, without one, the whole recording as one.

    A plain `Window` cuts it into pieces, end to end. Every segment is cut by time, at its own rate. A triggered event
    that runs over either end is kept, with a gap for the part that is missing.
    """
    if trigger is None:
        yield Event(str(recording.path), loaded(recording).segments, recording.start)
        return
    if any(each.kind == "frf" for each in recording.segments):
        option = "--trigger" if isinstance(trigger, TriggerSettings) else "--length"
        raise RecordingError(f"{recording.path}: holds an FRF, which cannot be cut in time; leave out {option}")
    tracks = [_ReplayedSegment(each) for each in recording.segments]
    if (values := sum(len(each.whole.channels) * trigger.length_s * each.rate for each in tracks)) > MAX_VALUES:
        raise RecordingError(
            f"{recording.path}: an event of {trigger.length_s:g} s has {values:,.0f} values, over the limit of"
            f" {MAX_VALUES:,}; shorten --length"
        )
    if isinstance(trigger, TriggerSettings):
        kind = "impact"
        cuts = _triggered(recording, tracks, trigger, block)
    else:
        kind = "interval"
        cuts = _pieces(recording, tracks, trigger)
    for elapsed, segments in cuts:
        time = recording.start + timedelta(seconds=elapsed) if recording.start else None
        yield Event(source=str(recording.path), segments=tuple(segments), time=time, trigger=kind, elapsed=elapsed)


def trigger_row(recording: Recording, trigger: TriggerSettings) -> tuple[Segment, int]:
    """The segment and row of a trigger's channel."""
    places = {name: (segment, row) for segment in recording.segments for row, name in enumerate(segment.names)}
    if (name := find_name(trigger.channel, places)) is None:
        names = ", ".join(places)
        raise RecordingError(f"{recording.path}: no channel {trigger.channel} to trigger on; it has {names}")
    return places[name]


class _ReplayedSegment:
    """A segment from which windows are cut."""

    def __init__(self, segment: Segment) -> None:
        assert segment.rate is not None
        self.whole = segment.evened()
        self.rate = segment.rate
        self.total: int = self.whole.data.shape[1]
        self.gaps = sorted((gap for gap in self.whole.gaps if gap.count > 0), key=lambda gap: gap.start)

    def index(self, seconds: float) -> float:
        """A time of the recording, in samples from this segment's first."""
        return (seconds - self.whole.offset) * self.rate

    def cut(self, start: int, length: int, offset: float) -> Segment:
        """A window, with NaN and a gap where it runs over an end."""
        stop = start + length
        data = np.full((len(self.whole.channels), length), np.nan)
        if (low := max(start, 0)) < (high := min(stop, self.total)):
            data[:, low - start : high - start] = self.whole.data[:, low:high]
        first = bisect_right(self.gaps, start, key=lambda gap: gap.start + gap.count)
        within = self.gaps[first : bisect_left(self.gaps, stop, key=lambda gap: gap.start)]
        holes = [(start, 0, "before the first sample"), *((g.start, g.start + g.count, g.reason) for g in within)]
        holes.append((self.total, stop, "after the last sample"))
        ends = ((max(begin, start) - start, min(end, stop) - start, reason) for begin, end, reason in holes)
        gaps = tuple(Gap(begin, end - begin, reason) for begin, end, reason in ends if begin < end)
        for gap in gaps:
            data[:, gap.start : gap.start + gap.count] = np.nan
        return replace(self.whole, data=data, offset=offset, gaps=gaps)


def _pieces(
    recording: Recording, tracks: list[_ReplayedSegment], window: Window
) -> Iterator[tuple[float, list[Segment]]]:
    """Whole samples of the slowest segment, for as long as all segments last."""
    slowest = min(each.rate for each in tracks)
    begin = max(each.whole.offset for each in tracks)
    step_s = window.window(slowest)[1] / slowest
    for number in count():
        elapsed = begin + number * step_s
        spans = [(each, round(each.index(elapsed)), round(step_s * each.rate)) for each in tracks]
        if any(start + length > each.total for each, start, length in spans):
            if not number:
                raise RecordingError(f"{recording.path}: is shorter than --length {window.length_s:g}")
            return
        yield (
            elapsed,
            [each.cut(at, length, round(at - each.index(elapsed), 4) / each.rate + 0.0) for each, at, length in spans],
        )


def _triggered(
    recording: Recording, tracks: list[_ReplayedSegment], settings: TriggerSettings, block: int
) -> Iterator[tuple[float, list[Segment]]]:
    segment, row = trigger_row(recording, settings)
    own = tracks[recording.segments.index(segment)]
    for index in _moments(own, row, settings, block):
        elapsed = own.whole.offset + index / own.rate
        segments = []
        for track in tracks:
            moment = index if track is own else track.index(elapsed)
            pre, length = settings.window(track.rate)
            start = round(moment) - pre
            segments.append(track.cut(start, length, (start - moment) / track.rate))
        yield elapsed, segments


def _moments(track: _ReplayedSegment, row: int, settings: TriggerSettings, block: int) -> Iterator[int]:
    """The samples at which events begin. Only the trigger's own channel is read for this."""
    trigger = Trigger(settings, track.rate)
    at = 0
    for gap in (*track.gaps, Gap(track.total, 0, "")):
        for start in range(at, gap.start, block):
            yield from trigger.feed(track.whole.data[row, start : min(start + block, gap.start)])
        yield from trigger.interrupt(gap.count)
        at = gap.start + gap.count
