"""Universal files in ASCII: header (151), units (164), nodes (15), functions (58) and modes (55).

pyuff's writer is not used: it cuts a sampling interval to six digits, lets long names run over their columns, and has
no transmissibility.
"""

import logging
import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import numpy as np

from daq.channels import quantity
from edge.analysis.export.blocks import Block, Column
from edge.analysis.export.nodes import Node, Nodes
from edge.analysis.export.uff_text import DELIMITER, LINE, id_line, numbers, opening, real, word
from edge.analysis.modal.frfs import Dof
from edge.core.entry import Label
from models.scoring import listed

log = logging.getLogger(__name__)

MARK = rb"    -1\r?\n   151\r?\n[^\n]*\nWritten by bladewatch"
GENERAL = 0
TIME_RESPONSE = 1
FRF = 4
TRANSMISSIBILITY = 5
COHERENCE = 6
# By SI unit: the specific data type, and its exponents of length and force.
QUANTITIES = {"m": (8, 1, 0), "m/s": (11, 1, 0), "m/s^2": (12, 1, 0), "N": (13, 0, 1)}
AXES = {"time": 17, "frequency": 18}
VERDICTS = ("healthy", "damage", "unknown", "invalid")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def write(file: IO[bytes], blocks: Iterable[Block], folder: Path, nodes: Nodes) -> None:
    """The nodes come first in the file and are known last, so the rest waits in a temporary file in `folder`."""
    with tempfile.TemporaryFile(dir=folder) as body:
        writer = _Writer(body, nodes)
        kinds = dict[str, None]()
        for block in blocks:
            kinds[block.what] = None
            getattr(writer, block.what)(block)
        day, hour = _date(datetime.now(UTC)).split()
        program = f"bladewatch {version('bladewatch')}"
        now = f"{day:10}{hour:10}"
        created = f"{now}{0:10d}{0:10d}{0:10d}"
        file.write(opening(151, ", ".join(kinds), "Written by bladewatch", program, created, now, program, now))
        file.write(DELIMITER)
        one, kelvin = (f"{each:25.17E}".replace("E", "D") for each in (1, 273.15))
        file.write(opening(164, f"{1:10d}{'SI: metre, newton':20}{2:10d}", one * 3, kelvin) + DELIMITER)
        if used := [nodes.used[number] for number in sorted(nodes.used)]:
            file.write(opening(15, *map(_node, used)) + DELIMITER)
        body.seek(0)
        shutil.copyfileobj(body, file)
    if nowhere := [each.names[0] for each in used if each.position is None]:
        log.info("no position is known for %s, so the geometry has each at the origin", listed(nowhere))
    if len(writer.states) > 1:
        log.info("%d states share the nodes, with the label in ID line 4; --label chooses one", len(writer.states))
    for note in writer.notes:
        log.warning("%s", note)


class _Writer:
    def __init__(self, file: IO[bytes], nodes: Nodes) -> None:
        self._file = file
        self._nodes = nodes
        self._functions = 0
        self.states: dict[str, int] = {}
        self.notes: dict[str, None] = {}

    def events(self, block: Block) -> None:
        facts = block.facts
        timed = block.axis.name == "time"
        remark = ", ".join(f"{key} {facts[key]}" for key in ("rejected", "hit", "trigger") if facts[key])
        told = (f"event {facts['event']}, {facts['source']}", _date(block.moment), _label(block), remark)
        for each in block.columns:
            sign = -1 if block.backward else 1
            own = self._end(each.dof, sign if each.facts["role"] == "force" else _is_directed(each))
            ends = own + self._end(each.reference, sign)
            units = (each.unit, None) if timed else _ratio(each.unit)
            self._function(
                kind=TIME_RESPONSE if timed else FRF,
                block=block,
                column=each,
                told=told,
                sequence=facts["event"],
                ends=ends,
                units=units,
            )

    def frfs(self, block: Block) -> None:
        facts = block.facts
        state = self._state(block)
        decay = f"added decay {facts['added_decay']:.12g} 1/s" * bool(facts["window"])
        for each in block.columns:
            count = each.facts["averages"]
            how = [each.facts["form"], (facts["estimator"] or "").upper(), f"{count} average{'s' * (count > 1)}"]
            window = ", ".join(filter(None, [facts["window"] and f"window {facts['window']}", decay]))
            told = (", ".join(filter(None, how)), "", _label(block), window)
            units = _ratio(each.unit)
            ends = self._end(each.dof, _is_directed(replace(each, unit=units[0]))) + self._end(each.reference, 1)
            kind = TRANSMISSIBILITY if each.facts["form"] == "transmissibility" else FRF
            self._function(kind=kind, block=block, column=each, told=told, sequence=state, ends=ends, units=units)
            if each.coherence is not None:
                coherence = Column(f"{each.name} coherence", "", each.coherence)
                self._function(
                    kind=COHERENCE,
                    block=block,
                    column=coherence,
                    told=told,
                    sequence=state,
                    ends=ends,
                    units=("", None),
                )

    def modes(self, block: Block) -> None:
        shapes: dict[int, dict[str, np.ndarray]] = {}
        for each in block.columns:
            if each.dof:
                at = shapes.setdefault(self._nodes.of(each.dof).number, {})
                if at.setdefault(_axis(each.dof), each.values) is not each.values:
                    self.notes[f"the shapes leave out {each.name}, whose node and direction another one has"] = None
        for row, mode in enumerate(block.axis.values):
            frequency = block["frequency"][row]
            damping = block["damping"][row]
            title = f"mode {mode}, {frequency:.6g} Hz, damping {100 * damping:.4g} %"
            how = f"{block.facts['method']}, largest entry 1, no modal mass"
            lines = [
                *self._id_lines([title, how, "", _label(block), block["remark"][row]]),
                _integers(1, 2, 2, 8, 5, 3),  # structural, normal mode, translations, displacement, complex, 3 a node
                _integers(2, 4, self._state(block), mode),
                "".join(map(real, (frequency, 0, damping, 0))),
            ]
            for number, known in sorted(shapes.items()):
                vector = [known[axis][row] if axis in known else 0j for axis in "xyz"]
                lines += [_integers(number), "".join(real(each.real) + real(each.imag) for each in vector)]
            self._file.write(opening(55, *lines) + DELIMITER)

    def scores(self, block: Block) -> None:
        self.notes["UFF holds only the numbers of a score; write .csv, .mat or .tdms for labels and reasons"] = None
        codes = Column("verdict", "", np.array([VERDICTS.index(each) for each in block["verdict"]]))
        for each in (codes, *(each for each in block.columns if each.values.dtype != object)):
            if not np.isnan(each.values).all():
                legend = ", ".join(f"{code} {name}" for code, name in enumerate(VERDICTS)) * (each is codes)
                self._function(
                    kind=GENERAL,
                    block=block,
                    column=each,
                    told=("scores", "", "", legend),
                    sequence=0,
                    ends=self._end(None, 0) * 2,
                    units=("", None),
                )

    def _function(
        self,
        kind: int,
        block: Block,
        column: Column,
        told: Sequence[str],
        sequence: int,
        ends: str,
        units: tuple[str, str | None],
    ) -> None:
        axis = block.axis.values
        values = column.values
        if not len(axis):
            return
        if not np.isfinite(values).all():
            self.notes["missing values are written as NaN, which some programs that read UFF refuse"] = None
        self._functions += 1
        step = 1 / block.rate if block.rate else _step(axis)
        form = _integers(6 if np.iscomplexobj(values) else 4, len(values), bool(step))
        head = opening(
            58,
            *self._id_lines([column.name, *told]),
            f"{kind:5d}{self._functions:10d}{sequence % 100_000:5d}{0:10d}{ends}",
            form + real(axis[0] if step else 0) + real(step) + real(0),
            _quantity((AXES.get(block.axis.name, 1), 0, 0), block.axis.name.capitalize(), block.axis.unit),
            _quantity(_typed(units[0]), column.name if units[1] is None else "", units[0]),
            _quantity((0, 0, 0) if units[1] is None else _typed(units[1]), "", units[1] or ""),
            _quantity((0, 0, 0), "", ""),
        )
        self._file.write(head)
        self._file.writelines(numbers(values, None if step else axis))
        self._file.write(DELIMITER)

    def _end(self, dof: Dof | None, sign: int) -> str:
        """Entity name, node and direction. A `sign` of 0 is a scalar."""
        if dof is None:
            return f" {word('', 10)}{0:10d}{0:4d}"
        node = self._nodes.of(dof)
        return f" {word(node.names[0], 10)}{node.number:10d}{sign * ('xyz'.index(_axis(dof)) + 1):4d}"

    def _state(self, block: Block) -> int:
        return self.states.setdefault(_label(block), len(self.states) + 1)

    def _id_lines(self, texts: Sequence[str]) -> list[str]:
        if any(len(texts[at].encode()) > LINE for at in (0, 3)):
            self.notes[f"names and labels are cut to UFF's {LINE} bytes; the other formats keep them whole"] = None
        return [id_line(each) for each in texts]


def _axis(dof: Dof) -> str:
    return dof.axis if dof.axis in ("x", "y", "z") else "z"


def _is_directed(column: Column) -> bool:
    """Motion is, and so is what has no unit. A strain, a temperature or a grating's wavelength is a scalar."""
    moves = (quantity(column.unit) or "?")[0] in QUANTITIES and column.unit not in ("nm", "pm")
    return moves or (column.unit in ("", "1") and column.facts.get("role") != "auxiliary")


def _typed(unit: str) -> tuple[int, int, int]:
    """A reader takes an acceleration to be in the file's units, so one in g has to be `general`, with its label."""
    own, factor = quantity(unit) or ("", 0)
    return QUANTITIES[own] if factor == 1 and own in QUANTITIES else (1 if unit else 0, 0, 0)


def _ratio(unit: str) -> tuple[str, str]:
    """What is above and below the line in `(m/s^2)/N` or `g/lbf`."""
    match = None if quantity(unit) else re.fullmatch(r"(.+)/(\(.+\))", unit) or re.fullmatch(r"(.+)/(.+)", unit)
    above, below = (re.sub(r"^\((.*)\)$", r"\1", each.strip()) for each in (match.groups() if match else (unit, "")))
    return above, below


def _quantity(kind: tuple[int, int, int], name: str, unit: str) -> str:
    return f"{kind[0]:10d}{kind[1]:5d}{kind[2]:5d}{0:5d} {word(name, 20)} {word(unit, 20)}"


def _step(axis: np.ndarray) -> float:
    """The spacing, or 0 where it is uneven."""
    step = float(axis[-1] - axis[0]) / max(len(axis) - 1, 1)
    return step if step > 0 and np.abs(axis - axis[0] - step * np.arange(len(axis))).max() <= 1e-9 * step else 0.0


def _node(node: Node) -> str:
    return _integers(node.number, 0, 0, 1) + "".join(map(real, node.position or (0, 0, 0)))


def _integers(*values: Any) -> str:
    return "".join(f"{int(each):10d}" for each in values)


def _label(block: Block) -> str:
    return str(Label(block.facts["label"], block.facts["label_size"]))


def _date(time: datetime | None) -> str:
    """In English, whatever the locale."""
    return f"{time:%d}-{MONTHS[time.month - 1]}-{time:%y %H:%M:%S}" if time else ""
