"""A small disk of a run's own, which can be filled and unmounted: a `tmpfs` in a mount namespace. Linux only."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from measurements import Figure

ROOT = Path(__file__).resolve().parents[2]


def unshare() -> list[str]:
    return ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]


def in_own_mounts(module: str, quick: bool) -> Iterator[Figure]:
    """The figures of a module that, run by itself, hands them to `print_figures`."""
    words = [*unshare(), sys.executable, "-m", module, *["quick"] * quick]
    printed = subprocess.run(words, stdout=subprocess.PIPE, check=True, cwd=ROOT, timeout=4 * 3600).stdout
    return (Figure(**json.loads(line)) for line in printed.splitlines())


def print_figures(figures: Iterable[Figure]) -> None:
    sys.stdout.writelines(f"{json.dumps(asdict(each))}\n" for each in figures)


class DataDisk:
    """It is mounted at `disk` in the folder. `own` is another way to its files, which always leads there."""

    def __init__(self, folder: Path, megabytes: int) -> None:
        self._point = folder / "disk"
        self._megabytes = megabytes
        self.own = folder / "own"

    def __enter__(self) -> "DataDisk":
        for each in (self._point, self.own):
            each.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={self._megabytes}m", "data", self.own], check=True)
        self.mount()
        return self

    def __exit__(self, *_: object) -> None:
        self.mount(False)
        subprocess.run(["umount", "--lazy", self.own], check=True)

    def mount(self, on: bool = True) -> None:
        words = ["mount", "--bind", self.own] if on else ["umount", "--lazy"]
        subprocess.run([*words, self._point], check=True)

    def fill(self, on: bool = True) -> None:
        """To the last byte, as another program might."""
        file = self.own / "filling"
        if not on:
            file.unlink()
            return
        with file.open("ab", buffering=0) as filling, suppress(OSError):
            while True:
                filling.write(bytes(2**16))
