"""What tells one store from another, wherever it is mounted. A backup shares its store's identity."""

import re
import uuid
from pathlib import Path

from edge.core.atomic_files import write_atomically

NAME = "identity"


def identity_of(store: Path) -> str | None:
    """None for a store that has none yet, as those of the first release, or whose file cannot be read."""
    try:
        with (store / NAME).open("rb") as file:
            text = file.read(64).decode(errors="replace").strip()
    except OSError:
        return None
    return text if re.fullmatch(r"[0-9a-f]{32}", text) else None


def new_identity() -> str:
    """One that no other store has."""
    return uuid.uuid4().hex


def save_identity(store: Path, identity: str) -> None:
    """Raises `StorageError` where the disk will not take it."""
    write_atomically(store / NAME, f"{identity}\n".encode())
