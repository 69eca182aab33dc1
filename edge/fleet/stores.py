"""Finding the stores of a farm, and naming them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.analysis.inputs import Paths
from edge.core.errors import InputError
from edge.store.store import is_store

MAX_DEPTH = 6
MAX_STORES = 100_000


@dataclass(frozen=True)
class FleetStore:
    """A store, by its absolute `path`. `place` is its station's folder where it is called `store`, else the same."""

    path: Path
    place: Path
    name: str

    @property
    def turbine(self) -> str:
        """The name of the folder that holds it and its sisters."""
        return self.name.rpartition("/")[0] or self.place.parent.name


def find_stores(inputs: Paths) -> list[FleetStore]:
    """Each once, in the order of their names. A name is the path from the folder that all of them share."""
    found: dict[Path, Path] = {}
    for given in map(Path, [inputs] if isinstance(inputs, str | Path) else inputs):
        # A Windows shell leaves wildcards to the program.
        matches = [given] if given.exists() else sorted(given.parent.glob(given.name) if given.name else [])
        if not matches:
            raise InputError(f"{given}: there is no such folder")
        within = [each for match in matches for each in _within(Path(os.path.normpath(match.absolute())), MAX_DEPTH)]
        if not within and not given.is_file():  # `farm/*` may bring a file along.
            raise InputError(f"{given}: is not a store, and holds none within {MAX_DEPTH} levels of folders")
        for each in within:
            found.setdefault(each.resolve(), each)
    if not 0 < len(found) <= MAX_STORES:
        raise InputError(f"give from 1 to {MAX_STORES:,} stores, or folders that hold them; these are {len(found):,}")
    places = {path: path.parent if path.name == "store" else path for path in found.values()}
    try:
        shared = Path(os.path.commonpath([place.parent for place in places.values()]))
    except ValueError as error:
        raise InputError("the stores are on several drives; give those of one drive at a time") from error
    members = (FleetStore(path, place, place.relative_to(shared).as_posix()) for path, place in places.items())
    return sorted(members, key=lambda each: each.name)


def _within(folder: Path, depth: int) -> Iterator[Path]:
    try:
        if not folder.is_dir():
            return
        inner = None if is_store(folder) else sorted(folder.iterdir())
    except OSError:
        inner = None  # It may be a store, and opening it will say what is wrong.
    if inner is None:
        yield folder
    elif depth:
        for each in inner:
            if not each.name.startswith((".", "lost+found")):
                yield from _within(each, depth - 1)
