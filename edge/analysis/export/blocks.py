"""What every format is written from: blocks of named columns along one axis."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from daq import Channel, Event
from edge.analysis.modal.frfs import Dof, Frfs, dof_of
from edge.analysis.modal.modes import Modes
from edge.core.entry import Entry, Label

What = Literal["events", "frfs", "modes", "scores"]
MODE_UNITS = {"frequency": "Hz", "damping": "ratio", "collinearity": "", "shift": "ratio", "shift_mac": ""}
SCORE_TEXTS = ("source", "label", "utc", "trigger", "verdict", "reason", "sensors", "location", "model")
SCORE_KEYS = (
    *("source", "label", "label_size", "utc", "elapsed_s", "trigger", "gaps", "verdict", "index", "limit", "reason"),
    *("sensors", "location", "size", "size_low", "size_high", "alarm", "baseline", "model"),
)


@dataclass(frozen=True, eq=False)
class Column:
    """Real or complex numbers, or text in an array of objects. `dof` is where they were measured."""

    name: str
    unit: str
    values: NDArray[Any]
    dof: Dof | None = None
    reference: Dof | None = None
    coherence: NDArray[Any] | None = None
    facts: dict[str, Any] = field(default_factory=dict)

    def parts(self) -> Iterator["Column"]:
        """As real columns, for a format without complex numbers."""
        if not np.iscomplexobj(self.values):
            yield self
            return
        parts = {"real": self.values.real, "imag": self.values.imag, "coherence": self.coherence}
        for part, values in parts.items():
            if values is not None:
                unit = "" if part == "coherence" else self.unit
                yield Column(
                    name=f"{self.name} {part}",
                    unit=unit,
                    values=values,
                    dof=self.dof,
                    reference=self.reference,
                    coherence=None,
                    facts=self.facts,
                )


@dataclass(frozen=True, eq=False)
class Block:
    """One device's part of an event, one state's FRFs or modes, or all scores.

    `facts` hold for all of it, and are None where unknown. `rate` is that of evenly timed samples, whose axis counts
    from `moment`. `backward` marks a blow against its axis.
    """

    what: What
    title: str
    facts: dict[str, Any]
    axis: Column
    columns: list[Column]
    rate: float | None = None
    moment: datetime | None = None
    backward: bool = False

    def __getitem__(self, name: str) -> NDArray[Any]:
        return next(each.values for each in self.columns if each.name == name and each.dof is None)


def distinct(name: str, taken: Container[str]) -> str:
    """The name, or where that is taken the first free one of `name #2`, `name #3`, ..."""
    return next(new for at in count(1) if (new := name if at == 1 else f"{name} #{at}") not in taken)


def of_event(entry: Entry, event: Event) -> Iterator[Block]:
    """A campaign's force is at the point that was struck, and a roving sensor at the point where it stood."""
    hit = entry.hit
    placed = dict(entry.hit.placed if entry.hit else ())

    def where(channel: Channel) -> Dof:
        own = dof_of(channel)
        if hit and channel.role == "force":
            return Dof(f"{hit.point.name}.{hit.direction[-1]}", hit.point.position, hit.direction[-1])
        place = placed.get(channel.sensor)
        return Dof(f"{place.name}.{own.axis}", place.position, own.axis) if place else own

    force = next((where(each) for part in event.segments for each in part.channels if each.role == "force"), None)
    for segment in event.segments:
        facts = {
            "event": entry.event,
            "source": _valid(entry.source),
            **_label(entry.label),
            "utc": entry.time and entry.time.isoformat(),
            "elapsed_s": float(entry.elapsed),
            "trigger": entry.trigger or None,
            "hit": hit and str(hit),
            "rejected": entry.rejected,
            "device": _valid(segment.device),
        }
        yield Block(
            what="events",
            title=f"event {entry.event}" + f" {facts['device']}" * (len(event.segments) > 1),
            facts=facts,
            axis=Column(*(("time", "s") if segment.kind == "time" else ("frequency", "Hz")), segment.axis),
            columns=[
                Column(
                    name=each.name,
                    unit=each.unit,
                    values=row,
                    dof=where(each),
                    reference=force,
                    facts={"role": each.role},
                )
                for each, row in zip(segment.channels, segment.data, strict=True)
            ],
            rate=segment.rate if segment.times is None else None,
            moment=entry.time,
            backward=bool(hit and hit.direction.startswith("-")),
        )


def of_frfs(measured: Sequence[Frfs]) -> Iterator[Block]:
    """A state's FRFs share a block if they share their lines and window."""
    blocks: dict[object, tuple[Block, set[str]]] = {}
    for each in measured:
        facts = _label(each.label) | {"estimator": each.estimator, "window": each.window}
        facts["added_decay"] = float(each.added_decay)
        if (key := (*facts.values(), each.frequencies.tobytes())) not in blocks:
            axis = Column("frequency", "Hz", each.frequencies)
            blocks[key] = (
                Block(what="frfs", title=f"frfs {each.label}".strip(), facts=facts, axis=axis, columns=[]),
                set(),
            )
        block, names = blocks[key]
        for row, response in enumerate(each.responses):
            name = distinct(_valid(f"{response.name} / {each.reference.name}"), names)
            names.add(name)
            own = {"response": response.name, "reference": _valid(each.reference.name), "form": each.forms[row]}
            coherence = None if each.coherence is None else each.coherence[row]
            told = own | {"averages": int(each.averages)}
            block.columns.append(
                Column(
                    name=name,
                    unit=each.units[row],
                    values=each.values[row],
                    dof=response,
                    reference=each.reference,
                    coherence=coherence,
                    facts=told,
                )
            )
    return (block for block, _ in blocks.values())


def of_modes(states: Sequence[Modes]) -> Iterator[Block]:
    """A row a mode. The columns that have a `dof` are the shapes."""
    for state in states:
        if not (lines := list(state.lines())):
            continue
        columns = [Column(key, unit, _numbers(lines, key)) for key, unit in MODE_UNITS.items()]
        columns.append(Column("remark", "", _texts(lines, "remark")))
        names: set[str] = set()
        for dof, shape in zip(state.dofs, np.array([each.shape for each in state.found.modes], complex).T, strict=True):
            name = distinct(_valid(dof.name), names)
            names.add(name)
            columns.append(Column(name, "", shape, dof))
        facts = _label(state.label) | {"method": state.method}
        axis = Column("mode", "", np.arange(1, len(lines) + 1))
        yield Block(what="modes", title=f"modes {state.label}".strip(), facts=facts, axis=axis, columns=columns)


def of_scores(entries: Iterator[Entry]) -> Iterator[Block]:
    """A row an event."""
    cells: dict[str, list[Any]] = {key: [] for key in ("event", *SCORE_KEYS)}
    for entry in entries:
        line = entry.line()
        line |= {"utc": line["time"], "sensors": ", ".join(line["sensors"])}
        for key, values in cells.items():
            values.append(line[key] or "" if key in SCORE_TEXTS else line[key])
    if numbers := cells.pop("event"):
        kinds = dict.fromkeys(SCORE_TEXTS, object) | dict.fromkeys(("gaps", "alarm", "baseline"), np.int64)
        columns = [Column(key, "", np.array(values, kinds.get(key, float))) for key, values in cells.items()]
        yield Block(
            what="scores", title="scores", facts={}, axis=Column("event", "", np.array(numbers)), columns=columns
        )


def position(dof: Dof | None) -> tuple[float, ...]:
    """x, y and z in metres, which are NaN where the place is not known."""
    return (*map(float, dof.position), 0.0, 0.0)[:3] if dof and dof.position else (np.nan,) * 3


def _label(label: Label) -> dict[str, Any]:
    return {"label": label.name, "label_size": None if label.size is None else float(label.size)}


def _valid(text: str) -> str:
    """A file name need not be valid text."""
    return text.encode(errors="replace").decode()


def _numbers(lines: Sequence[dict[str, Any]], key: str) -> NDArray[Any]:
    return np.array([line[key] for line in lines], float)


def _texts(lines: Sequence[dict[str, Any]], key: str) -> NDArray[Any]:
    return np.array([line[key] or "" for line in lines], object)
