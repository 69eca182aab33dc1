"""Checking a TOML file so that every mistake in it is reported at once, by key, with the likely intended name."""

import logging
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from daq.files import decode_text
from edge.core.errors import InputError
from edge.core.wording import nearest, suggest

log = logging.getLogger(__name__)

MAX_BYTES = 4 * 2**20
MAX_NAME = 64
MAX_SHOWN = 40
MAX_KEY_PARTS = 32  # tomllib's memory grows with their square.
MAX_DOTS = 200_000  # in all keys together. Each may cost tomllib a kilobyte.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DOTTED_KEY = re.compile(rf"(?:^[ \t]*+\[{{0,2}}|[{{,])(?:{_KEY_PART}\.)++", re.MULTILINE)

Table = dict[str, Any]
M = TypeVar("M", bound=BaseModel)


def read_toml(path: Path, remedy: str) -> Table:
    """A TOML file in any usual encoding. `remedy` says what to do where there is no such file."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {remedy}") from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES // 2**20} MiB; {remedy}")
    try:
        text = decode_text(content)
        if b"\0" not in content and text.encode() not in content:
            log.warning("%s: is not UTF-8, so its letters are guessed; if names look wrong, save it as UTF-8", path)
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        _check_keys(path, text.replace("\N{NO-BREAK SPACE}", " "), remedy)
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a web page
    except (ValueError, RecursionError) as error:
        hint = "; write a path with / or in 'single quotes'" if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from error


def _check_keys(path: Path, text: str, remedy: str) -> None:
    total = 0
    for key in _DOTTED_KEY.finditer(text):
        if (dots := key[0].count(".")) >= MAX_KEY_PARTS:
            line = text.count("\n", 0, key.start()) + 1
            raise InputError(f"{path}: line {line} has a key of over {MAX_KEY_PARTS} parts; {remedy}")
        total += dots if dots > 1 else 0  # One dot may be a number's.
    if total > MAX_DOTS:
        raise InputError(f"{path}: its keys have over {MAX_DOTS:,} parts in all; {remedy}")


class Mistakes:
    """Collects what is wrong with one file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, key: str, problem: str) -> None:
        """Note one mistake."""
        self._found.append(f"{key}: {problem}")

    def table(self, key: str, value: object) -> Table | None:
        """A copy of `value`, if it is a table."""
        if isinstance(value, dict):
            return dict(value)
        self.add(key, f"must be a table, headed [{key}]")
        return None

    def named_tables(self, key: str, value: object) -> Iterator[tuple[str, Table]]:
        """The tables `[key.NAME]`."""
        if not isinstance(value, dict):
            self.add(key, f"must be tables with names, each headed [{key}.NAME]")
            return
        for name, each in value.items():
            if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
                self.add(f"{key}.{name[:MAX_NAME]!r}", f"a name is 1 to {MAX_NAME} printable characters")
            elif (table := self.table(f"{key}.{name}", each)) is not None:
                yield name, table

    def choose(self, key: str, table: Table, name: str, choices: Collection[str]) -> str | None:
        """Take `name` out of the table, if it is there and is one of the choices."""
        value = table.pop(name, None)
        if isinstance(value, str) and value in choices:
            return value
        if value is not None:
            self.add(f"{key}.{name}", f'"{value}" is unknown; {suggest(value, choices)}')
        elif typed := nearest(name, table):
            self.add(f"{key}.{typed}", f"unknown key; did you mean {name}?")
        else:
            self.add(f"{key}.{name}", f"is missing; {suggest('', choices)}")
        return None

    def parse(
        self,
        key: str,
        table: object,
        model: type[M],
        others: Collection[str] = (),
        origins: Mapping[str, str] | None = None,
    ) -> M | None:
        """Validate a table.

        `others` are keys that may stand in it and that the caller has taken out. `origins` says where to look for the
        values that were written somewhere else.
        """
        if (values := self.table(key, table)) is None:
            return None
        try:
            return model.model_validate(values)
        except ValidationError as invalid:
            errors = invalid.errors()
        keys = [*model.model_fields, *others]
        meant = {nearest(error["loc"][0], keys) for error in errors if error["type"] == "extra_forbidden"}
        seen = set()
        for error in errors:
            name = str(error["loc"][0]) if error["loc"] else ""
            if name in seen or (error["type"] == "missing" and name in meant):
                continue
            seen.add(name)
            if within := _inner(model, error["loc"]):
                inner, path = within
                self.add(f"{key}.{path}", _describe_error(error, path.rpartition(".")[2], inner.model_fields))
            else:
                self.add(
                    (origins or {}).get(name) or ".".join(filter(None, (key, name))), _describe_error(error, name, keys)
                )
        return None

    def raise_any(self) -> None:
        """End with everything found, if anything was."""
        count = len(self._found)
        if count == 1:
            raise InputError(f"{self._path}: {self._found[0]}")
        if count:
            shown = self._found[:MAX_SHOWN] + [f"and {count - MAX_SHOWN} more"] * (count > MAX_SHOWN)
            raise InputError("\n  ".join([f"{self._path}: {count} mistakes", *shown]))


def _inner(model: type[BaseModel], place: Sequence[int | str]) -> tuple[type[BaseModel], str] | None:
    """For a mistake in one of a key's own tables, the model of those and the path to it. Lists count from 1."""
    field = model.model_fields.get(str(place[0])) if len(place) > 1 else None
    for kind in (field.annotation, *get_args(field.annotation)) if field else ():
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind, ".".join(str(each + 1 if isinstance(each, int) else each) for each in place[:3])
    return None


def _describe_error(error: Any, name: str, keys: Collection[str]) -> str:
    if error["type"] == "extra_forbidden":
        return f"unknown key; {suggest(name, keys)}"
    if error["type"] == "missing":
        if isinstance(error["loc"][-1], int):
            return "has too few values"
        return "is missing" + "; `bladewatch calibrate zero` measures it" * name.startswith("zero_")
    if error["type"] in ("too_short", "too_long"):
        most = error["ctx"].get("max_length")
        return (
            f"has too many values: at most {most}"
            if most
            else f"has too few values: at least {error['ctx']['min_length']}"
        )
    if error["type"] == "string_pattern_mismatch":
        return "holds a control character; write a path with / or in 'single quotes'"
    said = error["msg"].removeprefix("Value error, ").replace("Input should", "must").replace("tuple", "list")
    return f"{said}, not {error['input']!r:.60}" if name and error["type"] != "value_error" else str(said)
