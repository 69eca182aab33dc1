"""The table of formats, and whether a path may be written."""

import re
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from edge.core.atomic_files import check_output
from edge.core.errors import InputError
from edge.store.store import is_store

SUFFIXES = {".uff": "uff", ".unv": "uff", ".csv": "csv", ".mat": "mat", ".tdms": "tdms"}
FORMATS = tuple(dict.fromkeys(SUFFIXES.values()))


def format_of(output: Path, asked: str | None) -> str:
    """The format asked for, or else the suffix's."""
    own = SUFFIXES.get(output.suffix.lower())
    if asked is None and own is None:
        raise InputError(
            f"{output}: its name does not tell the format; end it in {', '.join(SUFFIXES)}, or give --format"
        )
    if (name := (asked or own or "").lower()) not in FORMATS:
        raise InputError(f"--format {asked}: choose from {', '.join(FORMATS)}")
    if own not in (None, name):
        raise InputError(f"--format {asked}: {output} would pass for {own}; end its name in .{name}")
    return name


def writer_of(name: str) -> ModuleType:
    """A format's module. It has `write`, and as `MARK` a pattern for the first bytes of what that writes."""
    return import_module(f"edge.analysis.export.{name}_file")


def check_target(output: Path, name: str, inputs: Sequence[Path]) -> None:
    """Recordings have the same suffixes as exports, so only content shows that a file may be replaced."""
    try:
        places = {output.resolve(), output.parent.resolve() / output.name}
        for each in inputs:
            if any(place.is_relative_to(each.resolve()) for place in places):
                raise InputError(
                    f"{output}: is {'within' if each.is_dir() else 'also'} the input {each}; write elsewhere"
                )
        if store := next(filter(is_store, output.resolve().parents), None):
            raise InputError(f"{output}: is within the store {store}; write elsewhere")
        check_output(output)
        if output.exists():
            with output.open("rb") as file:
                head = file.read(256)
            if head and not re.match(writer_of(name).MARK, head):
                raise InputError(f"{output}: holds data that is no earlier export, and would be lost; give a new name")
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{output}: cannot be used ({getattr(error, 'strerror', error)}); give another name"
        ) from error


def drop_index(output: Path) -> None:
    """NI's programs leave an index beside a TDMS file, and readers would go on trusting it for the new one."""
    index = output.with_name(f"{output.name}_index")
    with suppress(OSError):
        if index.is_file():
            with index.open("rb") as file:
                stale = file.read(4) == b"TDSh"
            if stale:
                index.unlink()
