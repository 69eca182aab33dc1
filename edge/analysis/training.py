"""From stores and recordings to a model file: choosing the baseline, and the events that calibrate a size."""

import logging
import math
import tempfile
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import IO, Any

import numpy as np

import models
from daq import Event
from edge.analysis.channel_selection import ChannelSelection
from edge.analysis.inputs import DEFAULT_READING, InputEvent, Paths, Reading, as_names, expand_inputs, read_inputs
from edge.analysis.window_file import WindowFile
from edge.analysis.windows import assumed_units, faults_within, renamed, window_of
from edge.core.atomic_files import check_model_output, write_atomically
from edge.core.entry import HEALTHY, Entry
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.station import Station, as_station
from edge.station.geometry import geometry_of
from edge.store.store import Store, is_store
from models import Layout, MismatchError, Model
from models.scoring import LENGTH_TOLERANCE, fingerprint, listed
from models.training import DEFAULT_ALPHA, NO_SIZER, check_request, parse_options

log = logging.getLogger(__name__)


def train(
    inputs: Paths,
    output: Path | str | None = None,
    reading: Reading = DEFAULT_READING,
    *,
    method: str | None = None,
    alpha: float = DEFAULT_ALPHA,
    options: Mapping[str, Any] | None = None,
    conditions: Sequence[str] | str = (),
    sizer: str | None = None,
    skip: Collection[str] | str = (),
    kind: str | None = None,
    station: Station | Path | str | None = None,
) -> Model:
    """Train on the events labelled `healthy`, or on all where none has a label, and write the model to `output`.

    Events with a size above 0 calibrate the `sizer`. `options` are the method's own. The effect of the channels in
    `conditions` is taken out. `skip` names sensors or channels to do without. `kind` is the trigger whose events to
    take, where there are several. `station` gives places and sections, in place of those that a store has kept.
    Events with a gap or a faulty channel are left out, with a warning.
    """
    check_request(method, alpha, sizer)
    if method is not None:
        parse_options(method, options or {})
    if output is not None:
        check_model_output(Path(output))
    paths = expand_inputs(inputs)
    labels, geometry = _survey(paths, kind)
    if station is not None:
        geometry = geometry_of(as_station(station))
    if labels and HEALTHY not in labels:
        raise InputError(
            f"no event is labelled {HEALTHY}, only {listed(sorted(labels))}; mark the baseline with `bladewatch label`"
        )
    for near in get_close_matches(HEALTHY, sorted(each for each in labels if HEALTHY not in each), cutoff=0.8):
        log.warning("events labelled %s are no part of the baseline; if that means %s, relabel them", near, HEALTHY)
    if labels and not all(map(is_store, paths)):
        log.warning("recordings have no label and are left out; import them with --label %s to use them", HEALTHY)

    def is_healthy(entry: Entry) -> bool:
        return kind in (None, entry.trigger) and (entry.label.name == HEALTHY if labels else not entry.label.size)

    def is_sized(entry: Entry) -> bool:
        return kind in (None, entry.trigger) and bool(entry.label.size)

    with tempfile.TemporaryFile() as file:
        found = _TrainingWindows(
            file,
            ChannelSelection(
                method=method,
                options=options or {},
                skip=as_names(skip),
                conditions=as_names(conditions),
                geometry=geometry,
            ),
        )
        for item in read_inputs(paths, reading, "Reading the baseline", is_healthy):
            found.offer(item)
        if found.layout is None:
            raise InputError(f"{listed([str(path) for path in paths])}: no event to train on")
        if sizer != NO_SIZER and (stores := list(filter(is_store, paths))):
            for item in read_inputs(stores, reading, "Reading events of known size", is_sized):
                found.offer(item, item.entry.label.size)
        model = models.fit(
            found.healthy,
            found.settle_length(),
            method=found.method,
            alpha=alpha,
            options=options,
            runs=found.runs,
            damaged=found.damaged,
            sizes=found.sizes,
            sizer=sizer,
            ignored=found.ignored,
            track=reading.track,
        )
    if len(found.points) > 1:
        log.info("the baseline mixes %d points or set-ups; many hits at one make a keener model", len(found.points))
    for note in model.card.notes:
        log.warning("%s", note)
    if output is not None:
        write_atomically(Path(output), model.content)
    return model


def _survey(paths: Sequence[Path], kind: str | None) -> tuple[set[str], dict[str, Any]]:
    """The labels in use, and the geometry that the stores keep. Events of different triggers make no baseline."""
    found: set[tuple[str, str | None]] = set()
    geometry: dict[str, Any] = {}
    for path in filter(is_store, paths):
        with Store(path) as store:
            found.update((entry.trigger, entry.label.name) for entry in store.entries())
            geometry = store.facts.get("geometry", geometry)
    kinds = sorted({trigger for trigger, _ in found if trigger})
    if kind is None and len(kinds) > 1:
        raise InputError(f"the events are of several kinds ({listed(kinds)}); choose one with --kind {kinds[0]}")
    if kind is not None and found and kind not in kinds:
        raise InputError(f"--kind {kind}: no event is of that trigger; {suggest(kind, kinds)}")
    return {label for trigger, label in found if label and kind in (None, trigger)}, geometry


class _TrainingWindows:
    """The usable windows. The first event settles the layout."""

    def __init__(self, file: IO[bytes], selection: ChannelSelection) -> None:
        self._selection = selection
        self._seen: dict[str, str] = {}
        self._lengths: set[int] = set()
        self._first = ""
        self._least = 0
        self._notes: set[str] = set()
        self.healthy = WindowFile(file)
        self.damaged = WindowFile(file)
        self.runs: list[Hashable] = []
        self.points: set[Hashable] = set()
        self.sizes: list[float] = []
        self.method: str | None = None
        self.layout: Layout | None = None
        self.ignored: list[str] = []

    def offer(self, item: InputEvent, size: float | None = None) -> None:
        """Add an event, or warn why not."""
        event = item.capture.calibrated()
        if self.layout is None:
            self.method, self.layout = self._selection.choose(event)
            self._first = str(item)
            used = set(self.layout.names)
            self.ignored = [each for segment in event.segments for each in segment.names if each not in used]
            self._least = round(self.layout.samples / LENGTH_TOLERANCE)
        layout = self.layout
        length = _whole_length(event, self.layout)
        if length and self._least <= length < layout.samples:
            layout = replace(
                layout, samples=length
            )  # Whole recordings differ by a little; all are cut to the shortest.
        try:
            window = window_of(event, layout, self.ignored)
        except MismatchError as error:
            raise MismatchError(f"{item}: differs from {self._first}: {error}. Leave one of them out") from error
        if (note := assumed_units(item.capture, layout)) and note not in self._notes:
            self._notes.add(note)
            log.warning("%s: %s", item, note)
        if faults := faults_within(item.capture.raw, layout):
            log.warning("%s: left out: %s", item, listed([str(fault) for fault in faults]))
        elif not np.isfinite(window).all():
            log.warning("%s: left out: a sensor has no reading from its reference", item)
        elif (twin := self._seen.get(key := fingerprint(window))) is not None:
            log.warning("%s: left out: the same samples as %s", item, twin)
        else:
            self._seen[key] = str(item)
            self.layout = layout
            self._lengths |= {length} if length else set()
            if size:
                self.damaged.append(window)
                self.sizes.append(size)
            else:
                self.healthy.append(window)
                # A campaign's days differ in their points, so holding out a day would hold out what is to be learnt.
                self.runs.append(key if item.entry.hit else (event.source, event.time and event.time.date()))
                self.points.add(item.entry.hit)

    def settle_length(self) -> Layout:
        """Where whole recordings differ in length, the next may be the shortest yet: leave as much room again."""
        assert self.layout is not None
        if len(self._lengths) > 1:
            longest = max(self._lengths)
            samples = max(2 * self.layout.samples - longest, math.ceil(longest / LENGTH_TOLERANCE))
            self.layout = replace(self.layout, samples=min(samples, self.layout.samples))
        self.damaged.samples = self.layout.samples
        self.healthy.samples = self.damaged.samples
        return self.layout


def _whole_length(event: Event, layout: Layout) -> int | None:
    """The samples of a recording that no trigger has cut."""
    own = next(each.name for each in layout.channels if each.rate is None)
    lengths = [each.data.shape[1] for each in renamed(event, layout.names).segments if own in each.names]
    return lengths[0] if lengths and layout.kind == "time" and not event.trigger else None
