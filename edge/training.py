"""From stores and recordings to a model file: choosing the baseline and its channels."""

import logging
import math
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, overload

import numpy as np

import models
from daq import Event
from daq.event import Floats
from edge.disk import check_output, write_whole
from edge.entry import HEALTHY, Entry
from edge.errors import InputError
from edge.inputs import AS_THEY_ARE, Paths, Reading, expand, read_inputs
from edge.station.mistakes import suggest
from edge.store.store import Store, is_store
from edge.windows import faults_within, layout_of, segment_for, window_of
from models import Layout, MismatchError, Model
from models.card import fingerprint
from models.layout import LENGTH_TOLERANCE, listed
from models.training import DEFAULT_ALPHA, check_request

log = logging.getLogger(__name__)


def train(
    inputs: Paths,
    output: Path | str | None = None,
    reading: Reading = AS_THEY_ARE,
    *,
    method: str | None = None,
    alpha: float = DEFAULT_ALPHA,
    skip: Collection[str] = (),
    kind: str | None = None,
) -> Model:
    """Train on the events labelled `healthy`, or on all where none has a label, and write the model to `output`.

    `kind` is the trigger whose events to take, where there are several. `skip` names sensors or channels to do without.
    Events with a gap or a faulty channel are left out, with a warning.
    """
    check_request(method, alpha)
    if output is not None:
        check_output(Path(output), ".onnx", b"bladewatch")
    paths = expand(inputs)
    labels = _labels(paths, kind)
    if labels and HEALTHY not in labels:
        raise InputError(
            f"no event is labelled {HEALTHY}, only {listed(sorted(labels))}; mark the baseline with `bladewatch label`"
        )
    if labels and not all(map(is_store, paths)):
        log.warning("recordings have no label and are left out; import them with --label %s to use them", HEALTHY)

    def wanted(entry: Entry) -> bool:
        return kind in (None, entry.trigger) and (entry.label.name == HEALTHY if labels else not entry.label.size)

    with tempfile.TemporaryFile() as file:
        baseline = _Baseline(file, skip)
        for item in read_inputs(paths, reading, "Reading the baseline", wanted):
            try:
                if problem := baseline.offer(item.capture.raw, item.capture.calibrated(), str(item)):
                    log.warning("%s: left out of the baseline: %s", item, problem)
            except MismatchError as error:
                raise MismatchError(f"{item}: differs from {baseline.first}: {error}. Leave one of them out") from error
        if baseline.layout is None:
            raise InputError(f"{listed([str(path) for path in paths])}: no event to train on")
        model = models.fit(
            baseline,
            baseline.settle_length(),
            method=method,
            alpha=alpha,
            ignored=baseline.ignored,
            track=reading.track,
        )
    for note in model.card.notes:
        log.warning("%s", note)
    if output is not None:
        write_whole(Path(output), model.content)
    return model


def _labels(paths: Sequence[Path], kind: str | None) -> set[str]:
    """The labels in use. Events of different triggers make no baseline together."""
    found: set[tuple[str, str | None]] = set()
    for path in filter(is_store, paths):
        with Store(path) as store:
            found.update((entry.trigger, entry.label.name) for entry in store.entries())
    kinds = sorted({trigger for trigger, _ in found if trigger})
    if kind is None and len(kinds) > 1:
        raise InputError(f"the events are of several kinds ({listed(kinds)}); choose one with --kind {kinds[0]}")
    if kind is not None and found and kind not in kinds:
        raise InputError(f"--kind {kind}: no event is of that trigger; {suggest(kind, kinds)}")
    return {label for trigger, label in found if label and kind in (None, trigger)}


class _Baseline(Sequence[Floats]):
    """The usable windows, kept in a file: a thousand hits of 60 channels would not fit a small computer's memory."""

    def __init__(self, file: IO[bytes], skip: Collection[str]) -> None:
        self._file = file
        self._skip = skip
        self._places: list[int] = []
        self._seen: dict[str, str] = {}
        self._least = 0
        self._lengths: set[int] = set()
        self.layout: Layout | None = None
        self.ignored: list[str] = []
        self.first = ""

    def offer(self, raw: Event, event: Event, name: str) -> str | None:
        """Add an event, or say why not. The first one settles the layout."""
        if self.layout is None:
            self.layout, self.first = _choose_layout(event, self._skip), name
            self.ignored = [
                each for segment in event.segments for each in segment.names if each not in self.layout.names
            ]
            self._least = round(self.layout.samples / LENGTH_TOLERANCE)
        layout = self.layout
        if layout.kind == "time" and not event.trigger:
            # Whole recordings differ in length by a little, and all are cut to the shortest.
            lengths = [each.data.shape[1] for each in event.segments if layout.names[0] in each.names]
            if lengths and self._least <= lengths[0] < layout.samples:
                layout = replace(layout, samples=lengths[0])
        at = segment_for(event, layout, self.ignored)
        if faults := faults_within(raw.segments[at], layout):
            return listed([str(fault) for fault in faults])
        window = window_of(event.segments[at], layout)
        if (twin := self._seen.get(key := fingerprint(window))) is not None:
            return f"the same samples as {twin}"
        self._seen[key], self.layout = name, layout
        if layout.kind == "time" and not event.trigger:
            self._lengths.add(event.segments[at].data.shape[1])
        self._places.append(self._file.seek(0, 2))
        np.save(self._file, window)
        return None

    def settle_length(self) -> Layout:
        """Where whole recordings differ in length, the next may be the shortest yet: leave as much room again."""
        assert self.layout is not None
        if len(self._lengths) > 1:
            longest = max(self._lengths)
            self.layout = replace(
                self.layout, samples=max(2 * self.layout.samples - longest, math.ceil(longest / LENGTH_TOLERANCE))
            )
        return self.layout

    def __len__(self) -> int:
        return len(self._places)

    @overload
    def __getitem__(self, at: int) -> Floats: ...
    @overload
    def __getitem__(self, at: slice) -> list[Floats]: ...
    def __getitem__(self, at: int | slice) -> Floats | list[Floats]:
        if isinstance(at, slice):
            return [self[each] for each in range(len(self))[at]]
        assert self.layout is not None
        self._file.seek(self._places[at])
        window: Floats = np.load(self._file)[:, : self.layout.samples]
        return window


def _choose_layout(event: Event, skip: Collection[str]) -> Layout:
    """The responses and the force of the device with the most responses: only they are sampled together."""
    everything = [channel for segment in event.segments for channel in segment.channels]
    names = dict.fromkeys(name for channel in everything for name in (channel.sensor, channel.name))
    for name in skip:
        if name not in names:
            raise InputError(f"--skip {name}: the events have no such sensor or channel; {suggest(name, names)}")
    layouts = []
    for segment in event.segments:
        whole = layout_of(segment, bool(event.trigger))
        left = [each for each in whole.channels if each.name not in skip and each.sensor not in skip]
        force = next((each for each in left if each.role == "force"), None)
        layouts.append(
            replace(whole, channels=tuple(each for each in left if each.role == "response" or each is force))
        )
    chosen = max(layouts, key=lambda layout: len(layout.responses))
    if not chosen.responses:
        raise InputError(f'{event.source}: no response channel to train on; a voltage input needs role = "response"')
    return chosen
