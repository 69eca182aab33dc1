"""The file of calibration records beside a station file."""

from collections.abc import Sequence
from pathlib import Path

from pydantic import Field

from calibration import Record
from daq.files import decode_text
from daq.settings import Settings
from edge.core.atomic_files import write_atomically
from edge.core.errors import InputError
from edge.station.mistakes import MAX_BYTES, Mistakes, read_toml

FORMAT = 1
_HEAD = f"# Calibration records, latest last. They override the station file's values.\nformat = {FORMAT}\n"


class _FileHeader(Settings):
    format: int = Field(ge=1)


def read_records(path: Path) -> tuple[Record, ...]:
    """Every record in the file, and none where there is no file. Raises `InputError` with every mistake in it."""
    if not path.exists():
        return ()
    top = read_toml(path, "the station file's `calibration` must name a file of records")
    found = Mistakes(path)
    if isinstance(top.get("format"), int) and top["format"] > FORMAT:
        raise InputError(f"{path}: calibration format {top['format']} is newer than this one reads; upgrade bladewatch")
    tables = top.pop("records", [])
    if not isinstance(tables, list):
        raise InputError(f"{path}: records: must be tables, each headed [[records]]")
    found.parse("", top, _FileHeader, ["records"])
    records = [found.parse(f"records[{number}]", table, Record) for number, table in enumerate(tables, 1)]
    found.raise_any()
    return tuple(filter(None, records))


def add_records(path: Path, records: Sequence[Record]) -> None:
    """Write the file anew with these at its end. What it held stays as it was typed, comments included."""
    import tomllib

    import tomlkit

    read_records(path)
    text = "\n".join(decode_text(path.read_bytes()).splitlines()) + "\n" if path.exists() else _HEAD
    for record in records:
        text += "\n" + tomlkit.dumps({"records": [record.model_dump(exclude_none=True)]})
    try:
        tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: cannot be added to; head each record in it with [[records]]") from error
    content = text.encode(errors="replace")
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is full; move its oldest records to another file")
    write_atomically(path, content)
