"""The named arrays of a MAT, NPZ or HDF5 file, and what the file states about them."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._labels import is_rate, words
from daq.files._limits import MAX_ARRAYS, check_columns, check_long
from daq.files._samples import Signal, Source
from daq.files._signals import MAX_RATE, rate_of
from daq.files._table import listed, shape_text

_FACTS = {
    "period": r"dt|deltat|sampl(e|ing)(period|interval)|wfincrement",
    "unit": r"(channel)?units?|unitstring",
    "names": r"(channel|column)(s|names|labels)|names|labels",
    "start": r"start(time)?(utc)?|t0",
    "role": r"roles?",
}

Facts = dict[str, list[Any]]


@dataclass(frozen=True)
class Variable:
    """An array. `read` takes a slice for each axis. `problem` says why it cannot be read, when it is asked for."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[tuple[slice, ...]], NDArray[Any]]
    problem: Callable[[], str] = str

    @property
    def size(self) -> int:
        """How many values it holds."""
        return math.prod(self.shape)

    @property
    def is_vector(self) -> bool:
        """Whether it is a single row or column."""
        return self.size == max(self.shape, default=1)

    def whole(self) -> NDArray[Any]:
        """All of its values."""
        return self.read((slice(None),) * len(self.shape))


@dataclass
class Contents:
    """A file's arrays by their paths, what it states at each path, and a word on each of the `others` that it holds."""

    separator: str
    arrays: dict[str, Variable] = field(default_factory=dict)
    facts: dict[str, Facts] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    attributed: bool = False  # whether a rate is stated of the arrays that it lies on, and not merely beside them

    def add(self, name: str, variable: Variable) -> None:
        """Take an array as samples, or as a fact about its neighbours. A record array is a group of its fields."""
        if len(self.arrays) + len(self.others) > MAX_ARRAYS:
            raise RecordingError(f"holds over {MAX_ARRAYS:,} arrays; save only those needed")
        if variable.dtype.names:
            for own in variable.dtype.names:
                self.add(f"{name}{self.separator}{own}", field_of(variable, own))
        elif variable.size > 1 and variable.dtype.kind in "biufc":
            self.arrays[name] = variable
        else:
            self.others.append(name)
            parent, _, leaf = name.rpartition(self.separator)
            if fact_of(leaf) and variable.size <= 4096 and variable.dtype.itemsize <= 4096 and not variable.problem():
                self.state(parent, leaf, variable.whole())

    def state(self, place: str, key: str, value: Any) -> None:
        """Note what an attribute or a small variable says, if its name has a meaning."""
        array = np.asarray(value)
        kind = fact_of(key)
        items: list[Any] = array.ravel().tolist()
        items = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in items]
        if kind in ("rate", "period"):
            if len(items) == 1 and array.dtype.kind in "iuf" and 1 / MAX_RATE < items[0] < MAX_RATE:
                rate: Any = items[0] if kind == "rate" else rate_of(items[0], 7 if array.itemsize < 8 else 12)
                self.facts.setdefault(place, {}).setdefault("rate", []).append(float(rate))
        elif kind and items and (kind == "start" or all(isinstance(each, str) for each in items)):
            self.facts.setdefault(place, {})[kind] = items

    def places(self, name: str) -> Iterator[str]:
        """An array's own path, then that of each group around it, up to the file."""
        yield name
        while name:
            name = name.rpartition(self.separator)[0]
            yield name

    def fact(self, name: str, kind: str) -> list[Any]:
        """The nearest statement of a kind about an array."""
        return next((own for place in self.places(name) if (own := self.facts.get(place, {}).get(kind))), [])

    def leaf(self, name: str) -> str:
        """The last part of a path."""
        return name.rpartition(self.separator)[2]

    def described(self, names: list[str]) -> str:
        """Arrays with their shapes, for a message."""
        return listed([f"{name} ({shape_text(self.arrays[name].shape)})" for name in names])


def fact_of(name: str) -> str | None:
    """What a variable or attribute of this name states, if anything."""
    plain = "".join(words(name))
    return "rate" if is_rate(name) else next((key for key, own in _FACTS.items() if re.fullmatch(own, plain)), None)


def field_of(variable: Variable, name: str) -> Variable:
    """One field of a record array."""
    own = variable.dtype[name]
    axes = len(variable.shape)

    def read(where: tuple[slice, ...]) -> NDArray[Any]:
        records: Any = variable.read(where[:axes])
        return np.asarray(records[name][(..., *where[axes:])])

    return Variable(variable.shape + own.shape, own.base, read, variable.problem)


def signals_of(what: str, variable: Variable, warnings: list[str]) -> list[Signal]:
    """The channels of a vector or matrix, whose longer side is time."""
    if variable.dtype.kind not in "biufc":
        raise RecordingError(f"{what} holds {variable.dtype.name}, not numbers")
    sides = [size for size in variable.shape if size != 1]
    if len(sides) > 2 or variable.size < 2:
        raise RecordingError(f"{what} has shape {shape_text(variable.shape)}; expected a vector or a matrix of samples")
    length = max(sides)
    axis = variable.shape.index(length)
    width = variable.size // length
    check_long(what, variable.size)
    check_columns(what, width)
    if problem := variable.problem():
        raise RecordingError(f"{what} {problem}")
    if width == length:
        warnings.append(f"{what} is square; its columns are taken as the channels")

    def read(start: int, stop: int) -> NDArray[Any]:
        where = tuple(slice(start, stop) if each == axis else slice(None) for each in range(len(variable.shape)))
        return np.moveaxis(variable.read(where), axis, -1).reshape(width, stop - start)

    source = Source(width, read)
    return [Signal(source, length, row=row) for row in range(width)]
