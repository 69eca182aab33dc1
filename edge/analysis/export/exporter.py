"""An export: choosing what goes in, and handing it to a format."""

import logging
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.analysis.export import blocks
from edge.analysis.export.blocks import Block
from edge.analysis.export.formats import check_target, drop_index, format_of, writer_of
from edge.analysis.export.nodes import Nodes
from edge.analysis.inputs import DEFAULT_READING, Paths, Reading, expand_inputs, is_chosen, read_inputs
from edge.analysis.modal.frfs import Dof, frf
from edge.analysis.modal.modes import modes
from edge.core.atomic_files import atomic_writer
from edge.core.entry import Entry, Label
from edge.core.errors import InputError
from edge.store.store import Store, is_store

log = logging.getLogger(__name__)

WHATS = ("events", "frfs", "modes", "scores")
MAX_SCORES = 1_000_000
_BOTH = ("window", "window_end", "band_hz", "roving", "all_hits")
OPTIONS = {
    "events": ("raw", "all_hits"),
    "frfs": ("estimator", "form", "reference", *_BOTH),
    "modes": ("method", "rpm", *_BOTH),
    "scores": (),
}


def export(
    inputs: Paths,
    output: Path | str,
    reading: Reading = DEFAULT_READING,
    *,
    what: str | Sequence[str] | None = None,
    format: str | None = None,
    events: Container[int | None] | None = None,
    label: Label | str | None = None,
    kind: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Write one file, and return its line: `file`, `format`, how many of each thing it holds, and UFF's `nodes`.

    `what` is some of events, frfs, modes and scores. By default it is events, but a hammer campaign as UFF gives FRFs
    and modes. `options` are `raw`, for events as they were before calibration, and those of `frf` and `modes`.
    """
    output = Path(output)
    name = format_of(output, format)
    paths = expand_inputs(inputs)
    check_target(output, name, [*map(Path, [inputs] if isinstance(inputs, str | Path) else inputs), *paths])
    options = {key: value for key, value in options.items() if value is not None and value is not False}
    job = _Export(
        paths=paths,
        reading=reading if events is None else replace(reading, events=events),
        label=label,
        kind=kind,
        options=options,
    )
    nodes, campaign = job.survey() if name == "uff" else (Nodes(), False)
    job.unasked = what is None and campaign and "raw" not in options
    whats = ["frfs", "modes"] if job.unasked else _whats("events" if what is None else what, name)
    for key in options:
        if not (takers := [each for each in WHATS if key in OPTIONS[each]]):
            raise TypeError(f"export() got an unexpected keyword argument {key!r}")
        if not set(takers) & set(whats):
            raise InputError(f"--{key.removesuffix('_hz').replace('_', '-')} needs --what {' or '.join(takers)}")
    with atomic_writer(output) as file:
        writer_of(name).write(file, job.blocks(whats), output.parent, *[nodes] * (name == "uff"))
    if name == "tdms":
        drop_index(output)
    if job.unasked:
        log.info("a campaign gives its FRFs and modes; --what events gives the hits themselves")
    numbered = {str(number): nodes.used[number].names for number in sorted(nodes.used)}
    return {"file": str(output), "format": name, **job.counts, "nodes": numbered or None}


def _whats(what: str | Sequence[str], name: str) -> list[str]:
    asked = {each.strip().lower() for each in (what.split(",") if isinstance(what, str) else what)}
    if not asked or not asked <= set(WHATS):
        raise InputError(f"--what {','.join(sorted(asked - set(WHATS)))}: choose from {', '.join(WHATS)}")
    if name == "csv" and len(asked) > 1:
        raise InputError("a CSV file holds one table; export each to a file of its own, or write .uff, .mat or .tdms")
    return [each for each in WHATS if each in asked]


@dataclass
class _Export:
    paths: list[Path]
    reading: Reading
    label: Label | str | None
    kind: str | None
    options: dict[str, Any]
    unasked: bool = False
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(WHATS, 0))

    def wants(self, entry: Entry) -> bool:
        return (self.reading.events is None or entry.event in self.reading.events) and is_chosen(
            entry, self.kind, self.label
        )

    def survey(self) -> tuple[Nodes, bool]:
        """The stores' nodes, and whether all that is chosen comes from a campaign."""
        points: dict[Dof, None] = {}
        sensors: list[Dof] = []
        hits = {False for each in self.paths if not is_store(each)}
        for path in filter(is_store, self.paths):
            with Store(path) as store:
                places = store.facts.get("geometry", {}).get("positions", {})
                sensors += [Dof(name, tuple(place)) for name, place in places.items() if place]
                for entry in store.entries(rejected=True):
                    hits |= {entry.hit is not None} if self.wants(entry) else set()
                    for place in [entry.hit.point, *dict(entry.hit.placed).values()] if entry.hit else ():
                        points[Dof(place.name, place.position)] = None
        return Nodes(points, sensors), hits == {True}

    def blocks(self, whats: Sequence[str]) -> Iterator[Block]:
        for what in whats:
            yield from getattr(self, f"_{what}")()

    def _events(self) -> Iterator[Block]:
        rejected = 0
        gone = 0

        def wanted(entry: Entry) -> bool:
            nonlocal rejected, gone
            out = bool(entry.rejected) and "all_hits" not in self.options
            rejected += out and self.wants(entry)
            gone += bool(entry.dropped) and self.wants(entry) and not out
            return self.wants(entry) and not out

        for item in read_inputs(self.paths, self.reading, "Exporting", wanted, rejected=True):
            self.counts["events"] += 1
            yield from blocks.of_event(
                item.entry, item.capture.raw if "raw" in self.options else item.capture.calibrated()
            )
        if rejected:
            log.info("rejected hits left out: %d; --all-hits keeps them", rejected)
        if gone and not self.counts["events"]:
            raise InputError("the waveforms of these events are gone; `--what scores` exports their verdicts")
        if gone:
            log.warning("events left out because their waveforms are gone: %d", gone)
        if not self.counts["events"]:
            raise InputError(self._none())

    def _frfs(self) -> Iterator[Block]:
        found = frf(self.paths, self.reading, **self._analysis("frfs"))
        self.counts["frfs"] = sum(len(each.responses) for each in found)
        if decay := max(each.added_decay for each in found):
            log.info("the exponential window adds a decay of %.3g/s to the FRFs, which the file records", decay)
        return blocks.of_frfs(found)

    def _modes(self) -> Iterator[Block]:
        try:
            found = modes(self.paths, self.reading, **self._analysis("modes"))
        except InputError as error:
            if not self.unasked:
                raise
            log.warning("the modes are left out: %s", error)
            return iter(())
        self.counts["modes"] = sum(len(each.found.modes) for each in found)
        if not self.counts["modes"]:
            said = "no mode stands out from the noise; give a longer record or more hits, or check --rate and --force"
            if not any(self.counts.values()):
                raise InputError(said)
            log.warning(said)
        return blocks.of_modes(found)

    def _scores(self) -> Iterator[Block]:
        return blocks.of_scores(self._scored())

    def _scored(self) -> Iterator[Entry]:
        unscored = 0
        for path in self.paths:
            if not is_store(path):
                raise InputError(f"{path}: only a store keeps scores; `bladewatch import` it, then `bladewatch score`")
            with Store(path) as store:
                for entry in filter(self.wants, store.entries()):
                    if entry.score is None:
                        unscored += 1
                        continue
                    self.counts["scores"] += 1
                    if self.counts["scores"] > MAX_SCORES:
                        raise InputError(f"there are over {MAX_SCORES:,} scores; choose some with --events")
                    yield entry
        if not self.counts["scores"]:
            raise InputError("no event has a score; run `bladewatch score MODEL STORE`" if unscored else self._none())
        if unscored:
            log.warning("events left out for want of a score: %d; `bladewatch score` gives them one", unscored)

    def _analysis(self, what: str) -> dict[str, Any]:
        own = {key: value for key, value in self.options.items() if key in OPTIONS[what]}
        return own | {"label": self.label, "kind": self.kind}

    def _none(self) -> str:
        given = {"--events": self.reading.events, "--label": self.label, "--kind": self.kind}
        chosen = [option for option, value in given.items() if value is not None]
        return f"no event matches {' and '.join(chosen)}; see `bladewatch events`" if chosen else "there is no event"
