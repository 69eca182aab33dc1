"""MATLAB files: which variables are the channels, and which tell their rate."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.files._assemble import assemble
from daq.files._labels import is_rate, is_time
from daq.files._limits import check_shape
from daq.files._mat_variables import Variable, open_variables
from daq.files._recording import ReadOptions, Recording
from daq.files._table import Column, Table, listed, matrix_columns, shape_text
from daq.files._timebase import rises_steadily


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the chosen variables of a MAT file as channels."""
    table = Table([])
    with open_variables(path) as variables:
        names = _choose(variables, options.variable)
        check_shape("the choice of variables", (sum(variables[name].size for name in names),))
        for name in names:
            check_shape(f"variable {name}", variables[name].shape)
            columns = matrix_columns(f"variable {name}", variables[name].load(), table.warnings)
            if len(columns) == 1:
                columns[0].name = _leaf(name) if is_time(_leaf(name)) else name
            table.columns += columns
        lengths = {len(column.values) for column in table.columns}
        if len(lengths) > 1:
            raise RecordingError(f"--variable needs variables of one length, not {_describe(variables, names)}")
        table.rate = _stated_rate(variables, names[0])
        table.clock = _clock(variables, names, lengths.pop())
    return assemble(path, table, options)


def _choose(variables: Mapping[str, Variable], wanted: str | None) -> list[str]:
    arrays = [name for name, variable in variables.items() if variable.size > 1]
    if not arrays:
        raise RecordingError("holds no numeric array; save tables, timetables and other objects as plain matrices")
    if names := [name.strip() for name in (wanted or "").split(",") if name.strip()]:
        for name in names:
            if name not in variables:
                raise RecordingError(f"--variable {name} is not among its arrays: {_describe(variables, arrays)}")
        return names
    candidates = [name for name in arrays if not (is_time(_leaf(name)) and variables[name].is_vector)] or arrays
    if len(candidates) > 1:
        raise RecordingError(f"holds several arrays; choose with --variable: {_describe(variables, arrays)}")
    return candidates


def _stated_rate(variables: Mapping[str, Variable], chosen: str) -> float | None:
    """The rate from a scalar such as `fs` or `dt`, unless the nearest ones disagree."""
    for scope in _scopes(variables, chosen):
        rates = []
        for name in scope:
            period = _leaf(name).lower() == "dt"
            if variables[name].size == 1 and (period or is_rate(_leaf(name))):
                value = variables[name].load()
                if value.dtype.kind in "iuf" and 1e-30 < (number := float(value.item())) < 1e30:
                    rates.append(float(f"{1 / number:.{7 if value.itemsize < 8 else 12}g}") if period else number)
        if rates:
            return rates[0] if math.isclose(min(rates), max(rates), rel_tol=1e-6) else None
    return None


def _clock(variables: Mapping[str, Variable], chosen: list[str], length: int) -> Column | None:
    """The one time vector that lies beside the chosen variables and is as long as they are."""
    for scope in _scopes(variables, chosen[0]):
        clocks = []
        for name in scope:
            variable = variables[name]
            if name not in chosen and is_time(_leaf(name)) and variable.is_vector and variable.size == length:
                (column,) = matrix_columns(f"variable {name}", variable.load(), [])
                column.name = _leaf(name)
                with np.errstate(all="ignore"):
                    if len(column.name) > 2 or rises_steadily(column.values):
                        clocks.append(column)
        if clocks:
            return clocks[0] if len(clocks) == 1 else None
    return None


def _scopes(variables: Mapping[str, Variable], name: str) -> list[list[str]]:
    """The variables in the struct that holds `name`, then in each one around it, up to the file."""
    parents = [".".join(name.split(".")[:depth]) for depth in range(name.count("."), -1, -1)]
    return [[other for other in variables if other.rpartition(".")[0] == parent] for parent in parents]


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _describe(variables: Mapping[str, Variable], names: list[str]) -> str:
    return listed([f"{name} ({shape_text(variables[name].shape)})" for name in names])
