"""What a reader extracts from a file, before anything is decided about axes, rates or names."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from daq.errors import RecordingError
from daq.event import Floats


@dataclass(eq=False)
class Column:
    """One value a row. `name` and `unit` are empty where the file has none.

    A "date" column holds seconds since its first row, whose time is `start` where the zone is known. `problem` says
    why the values are unusable; it is an error only if the column is used. `doubt` is such a problem that concerns
    all cells, and not just some that are NaN. `cells` is the text of a column of dates.
    """

    values: Floats
    name: str = ""
    unit: str = ""
    kind: Literal["number", "date", "text"] = "number"
    start: datetime | None = None
    problem: str = ""
    doubt: str = ""
    cells: list[str] = field(default_factory=list)

    def usable(self) -> Floats:
        """The values, or the column's problem as an error."""
        if self.problem:
            raise RecordingError(self.problem)
        return self.values


@dataclass(eq=False)
class Table:
    """Columns of equal length.

    `rate` is one that the file states. `clock` is a time column kept apart from the others, which --channels does not
    count. `lines` gives each row's line in a text file, and `blank_line` is the first empty one among them.
    """

    columns: list[Column]
    rate: float | None = None
    clock: Column | None = None
    lines: list[int] | None = None
    blank_line: int | None = None
    warnings: list[str] = field(default_factory=list)

    def where(self, row: int) -> str:
        """A row's place in the file, for messages."""
        return f"line {self.lines[row]}" if self.lines else f"sample {row + 1}"

    def rows_text(self, rows: list[int]) -> str:
        """Some rows that are events, by the first of them, for messages."""
        line = f" (line {self.lines[rows[0]]} of the file)" if self.lines is not None else ""
        return f"row {rows[0] + 1}{line}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")


def shape_text(shape: tuple[int, ...]) -> str:
    """A shape as people write it: 5x20500."""
    return "x".join(map(str, shape)) or "1x1"


def quoted(text: str) -> str:
    """Text from a file, made short and printable for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: list[str], most: int = 24) -> str:
    """A list that stays short enough for a message."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
