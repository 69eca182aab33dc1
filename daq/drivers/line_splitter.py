"""Cuts a byte stream into lines. No I/O."""

MAX_LINE = 2**16


class LineSplitter:
    """Lines end in LF, CR LF or CR. Empty ones are dropped, and one over `limit` bytes comes out as None."""

    def __init__(self, limit: int = MAX_LINE) -> None:
        self.limit = limit
        self.pending = b""

    def feed(self, chunk: bytes) -> list[bytes | None]:
        """The lines that this chunk completes, without their ends."""
        *lines, rest = (self.pending + chunk).replace(b"\r", b"\n").split(b"\n")
        self.pending = rest[: self.limit + 1]
        return [line if len(line) <= self.limit else None for line in lines if line]
