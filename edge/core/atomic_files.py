"""Writing a file so that a crash or power cut leaves the old one or the new one, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from edge.core.errors import InputError, StorageError


def check_output(path: Path, suffix: str = "", mark: bytes | None = None) -> None:
    """Refuse, before any long work, a path that can never be written, or a file of another kind that would be lost.

    A file may be replaced if its name ends in `suffix`, if it is empty, or if `mark` is near its start.
    """
    if path.exists() and not path.is_dir() and not (path.is_file() and path.name.lower().endswith(suffix)):
        head = _head(path)
        if head != b"" and not (head and mark and mark in head):
            raise InputError(
                f"{path}: holds data, which would be lost; give a new name{suffix and ' that ends in '}{suffix}"
            )
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; make it first")


def check_page_output(path: Path) -> None:
    """`check_output` for an HTML page."""
    check_output(path, ".html", b"html>")


def check_model_output(path: Path) -> None:
    """`check_output` for a model file."""
    check_output(path, ".onnx", b"bladewatch")


def _head(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return file.read(32)


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write aside, sync, and rename into place. The folder is made if its parent exists."""
    with atomic_writer(path) as file:
        file.write(content)


@contextmanager
def atomic_writer(path: Path) -> Iterator[IO[bytes]]:
    """`write_whole` for content that comes in pieces. An error within the block leaves the old file."""
    aside = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(exist_ok=True)
            _sync_folder(path.parent.parent)
        with aside.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        aside.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise StorageError(f"{path}: cannot be written ({error.strerror}); check the space and permissions") from error
    finally:
        with suppress(OSError):
            aside.unlink()


def _sync_folder(folder: Path) -> None:
    # Windows cannot open a folder, and some network shares cannot sync one.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
