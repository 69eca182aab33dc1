"""Sends a recording through the same ring and trigger as a live device."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import count

from daq.errors import RecordingError
from daq.event import Event, Gap, Segment
from daq.files import Recording
from daq.stream import Stream
from daq.trigger import Trigger, TriggerSettings, Window


def replay(recording: Recording, trigger: Window | None = None, *, block: int = 8192) -> Iterator[Event]:
    """The events in a recording: those that `trigger` finds or, without one, the whole recording as one.

    A plain `Window` cuts it into pieces, end to end. A triggered event that runs over either end is kept, with a gap
    for the part that is missing.
    """
    source = str(recording.path)
    if trigger is None:
        yield Event(source, recording.segments, recording.start)
        return
    if not isinstance(trigger, TriggerSettings):
        yield from _pieces(recording, trigger)
        return
    segment = _holding(trigger.channel, recording)
    for index, cut in _cut(segment, trigger, block):
        elapsed = index / cut.rate if cut.rate else 0.0
        time = recording.start + timedelta(seconds=elapsed) if recording.start else None
        yield Event(source, (cut,), time, "impact", elapsed)


def _pieces(recording: Recording, window: Window) -> Iterator[Event]:
    rates = [each.rate for each in recording.segments if each.rate]
    if len(rates) < len(recording.segments):
        raise RecordingError(f"{recording.path}: holds an FRF, which cannot be cut in time; leave out --length")
    step_s = window.window(min(rates))[1] / min(rates)
    for number in count():
        segments = []
        for whole, rate in zip(recording.segments, rates, strict=True):
            start, length = round(number * step_s * rate), round(step_s * rate)
            if start + length > whole.data.shape[1]:
                if not number:
                    raise RecordingError(f"{recording.path}: is shorter than --length {window.length_s:g}")
                return
            ends = ((max(gap.start - start, 0), min(gap.start + gap.count - start, length), gap) for gap in whole.gaps)
            gaps = tuple(Gap(low, high - low, gap.reason) for low, high, gap in ends if low < high)
            segments.append(replace(whole, data=whole.data[:, start : start + length], offset=0.0, gaps=gaps))
        time = recording.start + timedelta(seconds=number * step_s) if recording.start else None
        yield Event(str(recording.path), tuple(segments), time, "interval", number * step_s)


def _holding(channel: str, recording: Recording) -> Segment:
    for segment in recording.segments:
        if segment.kind == "frf":
            raise RecordingError(f"{recording.path}: holds an FRF, which cannot be cut in time; leave out --trigger")
        if channel in segment.names:
            return segment
    names = ", ".join(name for segment in recording.segments for name in segment.names)
    raise RecordingError(f"{recording.path}: no channel {channel} to trigger on; it has {names}")


def _cut(segment: Segment, settings: TriggerSettings, block: int) -> Iterator[tuple[int, Segment]]:
    assert segment.rate is not None
    trigger = Trigger(settings, segment.rate)
    stream = Stream(segment.device, segment.channels, segment.rate, trigger.length + trigger.delay + block)
    row, total = segment.names.index(settings.channel), segment.data.shape[1]
    gaps = deque(sorted(segment.gaps, key=lambda gap: gap.start))
    pending: deque[int] = deque()
    while (at := stream.ring.end) < total:
        if gaps and gaps[0].start <= at:
            # An event that reaches into a long gap must be cut before the gap has flushed it from the ring.
            gap = gaps[0]
            pending += trigger.interrupt()
            left = gap.start + gap.count - at
            lost = min(left, block) if pending else left
            trigger.interrupt(lost)
            stream.ring.skip(lost, gap.reason)
            if lost == left:
                gaps.popleft()
        else:
            samples = segment.data[:, at : min(at + block, gaps[0].start if gaps else total)]
            stream.write(samples)
            pending += trigger.feed(samples[row])
        ended = stream.ring.end >= total
        if ended:
            pending += trigger.interrupt()
        while pending and (ended or pending[0] - trigger.pre + trigger.length <= stream.ring.end):
            index = pending.popleft()
            yield index, stream.cut(index - trigger.pre, trigger.length, index)
