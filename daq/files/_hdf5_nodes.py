"""The groups and datasets that an HDF5 file itself holds. Nothing here reads another file."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from daq.errors import RecordingError
from daq.files._contents import Variable
from daq.files._limits import MAX_ARRAYS, MAX_CHUNK_BYTES, MAX_DEPTH, MIB


def open_file(path: Path, stack: ExitStack) -> Any:
    """The file's root group, open until `stack` ends."""
    import h5py

    return stack.enter_context(h5py.File(path, "r", locking=False, rdcc_nbytes=4 * MIB))


def walk(root: Any, links: list[str]) -> Iterator[tuple[str, Any]]:
    """Each group and dataset once, by its path. Links to other files are noted in `links`, and no link is followed."""
    import h5py

    seen = {root.id}
    groups = [("", root)]
    count = 0
    for place, group in groups:
        if (count := count + len(group)) > MAX_ARRAYS or place.count("/") > MAX_DEPTH:
            raise RecordingError("holds too many arrays, or nests them too deeply; save only those needed")
        for key in group:
            name = f"{place}{key}"
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                links.append(f"{name} (a link to another file, which is not followed)")
            elif isinstance(link, h5py.HardLink):
                node = group[key]
                if isinstance(node, h5py.Dataset):
                    yield name, node
                elif isinstance(node, h5py.Group) and node.id not in seen:
                    seen.add(node.id)
                    groups.append((f"{name}/", node))
                    yield name, node


def variable_of(node: Any) -> Variable:
    """A dataset as an array that is read when asked for."""
    # Even the shape of a virtual dataset may be looked up in other files.
    shape = (2,) if node.is_virtual else (0,) if node.shape is None else node.shape
    return Variable(shape, node.dtype, lambda where: np.asarray(node[where]), lambda: _problem(node))


def _problem(node: Any) -> str:
    if node.is_virtual or node.external:
        return "keeps its data in other files, which are not followed; save the samples themselves"
    if math.prod(node.chunks or ()) * node.dtype.itemsize > MAX_CHUNK_BYTES:
        return f"has chunks over the limit of {MAX_CHUNK_BYTES // MIB} MiB; save it with smaller ones"
    # Samples that were never stored would read as zeros.
    try:
        if node.chunks:
            needed = math.prod(-(-size // chunk) for size, chunk in zip(node.shape, node.chunks, strict=True))
            stored = node.id.get_num_chunks() >= needed
        else:
            stored = (node.size or 0) * node.id.get_type().get_size() <= min(
                node.id.get_storage_size(), node.file.id.get_filesize()
            )
    except (OSError, RuntimeError, ValueError):
        return "is damaged"
    return "" if stored else "claims data that the file does not hold"
