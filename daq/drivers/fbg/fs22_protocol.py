"""The text of an HBK FS22's command port. No I/O."""

import re
from typing import NamedTuple

import numpy as np

from daq.drivers.fbg.scan import Scan, plausible

MAX_LINE = 2**16
_START = re.compile(rb":(N?)ACK(?::|\Z)")
_NUMBER = re.compile(rb" *-?[0-9]{1,5}(\.[0-9]{1,16})? *")


class Reply(NamedTuple):
    """`text` is the data, or the reason for a refusal."""

    accepted: bool
    text: bytes


def request(command: str) -> bytes:
    """A command such as `:STAT?`, framed."""
    return command.encode("ascii") + b"\r\n"


def peaks(text: bytes) -> Scan | None:
    """The scan in a reply to `:ACQU:WAVE:CHAN:A?`, if it is one. A trailing colon reads as one more, empty, fibre."""
    fields = [field.split(b",") if field.strip() else [] for field in text.split(b":")]
    if not all(_NUMBER.fullmatch(number) for field in fields for number in field):
        return None
    fibres = [[nm for nm in map(float, field) if nm > 0] for field in fields]  # -998 is a range without a peak.
    nm = np.array([each for fibre in fibres for each in fibre], dtype=np.float64)
    return Scan(tuple(map(len, fibres)), nm) if plausible(nm) else None


class ReplyParser:
    """Only CR LF ends a reply: a stray CR or LF would otherwise cut a number short, and leave a plausible one."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, chunk: bytes) -> list[Reply]:
        """The replies that this chunk completes. Whatever comes before `:ACK` or `:NACK` is skipped."""
        *lines, rest = (self.pending + chunk).split(b"\r\n")
        self.pending = rest[-MAX_LINE - 1 :]
        starts = (_START.search(line[-MAX_LINE:]) for line in lines)
        return [Reply(not start[1], start.string[start.end() :].strip(b" ")) for start in starts if start]
