"""What a disk may hold after a power cut, worked out from the calls that `strace` has seen a program make.

Only what was synced is sure to be there. Each other write is kept, lost, or torn at its sectors, and each other change
to a folder is kept or lost, all by chance and whatever their order. A file's sync does not save its name.
"""

import random
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

SECTOR = 512
CALLS = "openat,write,pwrite64,ftruncate,fsync,fdatasync,rename,renameat,renameat2,unlink,unlinkat,mkdir,mkdirat,rmdir"
STRACE = ["strace", "-f", "-z", "-y", "-xx", "-qq", "-s", "16777216", "--seccomp-bpf", "-e", f"trace={CALLS}"]

_LINE = re.compile(r"\d+ +(\w+)\((.*)\) += (\d+)")
_TEXT = re.compile(r'["<]((?:\\x[0-9a-f]{2})*)[">]')


@dataclass(frozen=True)
class Call:
    """`texts` are its strings and the paths of its handles, in order."""

    name: str
    arguments: list[str]
    texts: list[bytes]
    result: int


def read_trace(file: Path) -> Iterator[Call]:
    """The calls that succeeded, in the order in which they ended."""
    with file.open() as lines:
        for found in filter(None, map(_LINE.match, lines)):
            texts = [bytes.fromhex(each.replace("\\x", "")) for each in _TEXT.findall(found[2])]
            yield Call(found[1], _TEXT.sub("", found[2]).split(", "), texts, int(found[3]))


@dataclass
class _File:
    """An unsynced change is an offset with its bytes, or a new size with None."""

    synced: bytes = b""
    size: int = 0
    unsynced: list[tuple[int, bytes | None]] = field(default_factory=list)

    def change(self, offset: int, data: bytes | None) -> None:
        self.unsynced.append((offset, data))
        self.size = offset if data is None else max(self.size, offset + len(data))

    def after(self, rng: random.Random | None) -> bytes:
        """A cut, or with None a sync."""
        content = bytearray(self.synced)
        for offset, data in self.unsynced:
            fate = rng.choice(("kept", "lost", "torn")) if rng else "kept"
            if fate == "lost":
                continue
            end = offset + len(data or b"")
            content.extend(bytes(max(0, end - len(content))))
            if data is None:
                del content[offset:]
                continue
            for sector in range(offset // SECTOR * SECTOR, end, SECTOR):
                if fate == "kept" or rng.random() < 0.5:
                    first = max(sector, offset)
                    last = min(sector + SECTOR, end)
                    content[first:last] = data[first - offset : last - offset]
        return bytes(content)

    def sync(self) -> None:
        self.synced = self.after(None)
        self.unsynced = []


@dataclass
class _Folder:
    """An unsynced change gives some names their new files, or None. That of a rename is all or nothing."""

    synced: dict[str, "_File | _Folder | None"] = field(default_factory=dict)
    unsynced: list[dict[str, "_File | _Folder | None"]] = field(default_factory=list)

    def after(self, rng: random.Random | None) -> dict[str, "_File | _Folder"]:
        names = dict(self.synced)
        for change in self.unsynced:
            if rng is None or rng.random() < 0.5:
                names |= change
        return {name: each for name, each in names.items() if each is not None}

    def sync(self) -> None:
        self.synced = dict(self.after(None))
        self.unsynced = []


class TracedDisk:
    """Begins with a folder as it is now, all of it synced. `output` is what the program has printed."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._root = _read(folder)
        self.output = b""

    def concerns(self, call: Call) -> bool:
        """Whether it changes the folder, or prints."""
        if call.name == "openat" and "O_CREAT" not in call.arguments[2]:
            return False
        return self._is_output(call) or self._paths(call)[0].is_relative_to(self._folder)

    def _is_output(self, call: Call) -> bool:
        """A line of JSON. The programs that a library starts have a standard output too."""
        return call.name == "write" and call.arguments[0] == "1" and call.texts[1].startswith(b"{")

    def _paths(self, call: Call) -> list[Path]:
        if call.name.endswith(("at", "at2")):  # Each name comes after the folder that it counts from.
            return [Path(*map(bytes.decode, call.texts[at : at + 2])) for at in range(0, len(call.texts), 2)]
        return [Path(each.decode()) for each in call.texts[: 2 if call.name == "rename" else 1]]

    def _find(self, path: Path) -> "_File | _Folder | None":
        found = self._root
        for name in path.relative_to(self._folder).parts:
            found = found.after(None).get(name)
        return found

    def apply(self, call: Call) -> None:
        """Take the program's next call that `concerns` it."""
        if self._is_output(call):
            self.output += call.texts[1][: call.result]
            return
        path, *others = self._paths(call)
        node = self._find(path)
        if call.name in ("fsync", "fdatasync"):
            node.sync()
        elif call.name == "write":  # The station writes in order, or at a file's end.
            node.change(node.size, call.texts[1][: call.result])
        elif call.name == "pwrite64":
            node.change(int(call.arguments[3]), call.texts[1][: call.result])
        elif call.name == "ftruncate":
            node.change(int(call.arguments[1]), None)
        elif call.name == "openat" and node is not None:
            if "O_TRUNC" in call.arguments[2]:
                node.change(0, None)
        elif others:
            assert others[0].parent == path.parent, "a rename into another folder is not modelled"
            self._find(path.parent).unsynced.append({path.name: None, others[0].name: node})
        else:
            made = {"openat": _File(), "mkdir": _Folder(), "mkdirat": _Folder()}.get(call.name)
            self._find(path.parent).unsynced.append({path.name: made})

    def write_out(self, rng: random.Random | None) -> None:
        """Make the folder what a power cut now might leave, or with None what it would be without one."""
        for each in self._folder.iterdir():
            shutil.rmtree(each) if each.is_dir() else each.unlink()
        _write(self._root, self._folder, rng)


def _read(folder: Path) -> _Folder:
    return _Folder(
        {
            each.name: _read(each) if each.is_dir() else _File(each.read_bytes(), each.stat().st_size)
            for each in folder.iterdir()
        }
    )


def _write(node: _Folder, folder: Path, rng: random.Random | None) -> None:
    for name, each in node.after(rng).items():
        if isinstance(each, _Folder):
            (folder / name).mkdir()
            _write(each, folder / name, rng)
        else:
            (folder / name).write_bytes(each.after(rng))
