"""A second copy of the index, as a line of JSON for each row that is written. It is read only to rebuild the index."""

import json
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.core.atomic_files import atomic_writer, keep_owner

NAME = "journal.jsonl"
TABLES = ("events", "verdicts", "calibrations", "facts", "alarms", "outages")

Row = tuple[str, Mapping[str, Any]]


def encode(rows: Iterable[Row]) -> bytes:
    """It begins with a line end, which closes a line that a power cut has torn."""
    return b"".join(b"\n" + json.dumps({"table": table, "row": dict(row)}).encode() for table, row in rows)


def append(store: Path, rows: Iterable[Row]) -> None:
    """Not synced, and never a failure: it only matters if the index is lost too."""
    with suppress(OSError), (store / NAME).open("ab") as file:
        if not file.tell():
            keep_owner(store / NAME)
        file.write(encode(rows))


def write_anew(store: Path, rows_of: Callable[[str], Iterable[Any]]) -> None:
    """With one line for each row that `rows_of` gives for a table."""
    with atomic_writer(store / NAME) as file:
        for table in TABLES:
            file.writelines(encode([(table, dict(each))]) for each in rows_of(table))


def replay(store: Path, name: str = NAME, tables: Container[str] = TABLES) -> Iterator[Row]:
    """Its whole lines, oldest first."""
    with suppress(FileNotFoundError), (store / name).open("rb") as file:
        for line in file:
            with suppress(ValueError, KeyError, TypeError):
                told = json.loads(line)
                if told["table"] in tables and isinstance(told["row"], dict):
                    yield told["table"], told["row"]
