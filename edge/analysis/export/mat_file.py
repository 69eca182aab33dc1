"""MAT version 5: a struct array each for events, FRFs and modes, and a struct of columns for scores."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io import savemat

from edge.analysis.export.blocks import Block, Column, position
from edge.core.errors import InputError

_TITLE = b"MATLAB 5.0 MAT-file, written by bladewatch"
_TITLE_BYTES = 116
MARK = _TITLE
MAX_BYTES = 2**29  # A variable is put together in memory.
NUMBERS = ("event", "label_size", "elapsed_s", "added_decay")


def write(file: IO[bytes], blocks: Iterable[Block], folder: Path) -> None:
    """Samples run down the rows, as MATLAB has it."""
    found: dict[str, list[dict[str, Any]]] = {}
    size = 0
    for block in blocks:
        arrays = [array for each in (block.axis, *block.columns) for array in (each.values, each.coherence)]
        if (size := size + sum(each.nbytes for each in arrays if each is not None)) > MAX_BYTES:
            raise InputError(
                f"a MAT file holds at most {MAX_BYTES // 2**20} MiB here; choose with --events or --label, or write "
                ".tdms, which has no limit"
            )
        facts = {
            key: (np.nan if value is None else float(value)) if key in NUMBERS else value or ""
            for key, value in block.facts.items()
        }
        found.setdefault(block.what, []).append(facts | _FIELDS[block.what](block))
    savemat(file, {what: _structs(each) for what, each in found.items()}, oned_as="column")
    file.seek(0)
    file.write(_TITLE.ljust(_TITLE_BYTES))


def _event(block: Block) -> dict[str, Any]:
    axes = {"time": np.empty((0, 0)), "frequency": np.empty((0, 0))} | {block.axis.name: block.axis.values}
    return {"rate": block.rate or np.nan, **axes, **_data(block.columns), "roles": _facts(block.columns, "role")}


def _frfs(block: Block) -> dict[str, Any]:
    columns = block.columns
    none = np.full(len(block.axis.values), np.nan)
    return {
        "frequency": block.axis.values,
        **_data(columns),
        "coherence": np.column_stack([none if each.coherence is None else each.coherence for each in columns]),
        **{f"{key}s": _facts(columns, key) for key in ("response", "reference", "form")},
        "reference_positions": np.array([position(each.reference) for each in columns]),
        "averages": np.array([[each.facts["averages"] for each in columns]], float),
    }


def _modes(block: Block) -> dict[str, Any]:
    shapes = [each for each in block.columns if each.dof]
    others = [each for each in block.columns if not each.dof]
    return {
        **{each.name: each.values for each in others},
        "units": {each.name: each.unit for each in others if each.unit},
        "shapes": np.array([each.values for each in shapes]),
        "names": np.array([each.name for each in shapes], object),
        "positions": np.array([position(each.dof) for each in shapes]),
    }


def _scores(block: Block) -> dict[str, Any]:
    columns = (block.axis, *block.columns)
    return {each.name: each.values if each.values.dtype == object else each.values.astype(float) for each in columns}


_FIELDS = {"events": _event, "frfs": _frfs, "modes": _modes, "scores": _scores}


def _data(columns: Sequence[Column]) -> dict[str, Any]:
    return {
        "data": np.array([each.values for each in columns]).T,
        "names": np.array([[each.name for each in columns]], object),
        "units": np.array([[each.unit for each in columns]], object),
        "positions": np.array([position(each.dof) for each in columns]),
    }


def _facts(columns: Sequence[Column], key: str) -> np.ndarray:
    return np.array([[each.facts[key] for each in columns]], object)


def _structs(items: Sequence[dict[str, Any]]) -> np.ndarray:
    structs = np.empty(len(items), [(key, object) for key in items[0]])
    for at, item in enumerate(items):
        for key, value in item.items():
            structs[key][at] = value
    return structs
