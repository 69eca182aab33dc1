"""Which files of a folder are recordings."""

import os
import re
from pathlib import Path

from daq.errors import RecordingError

_OTHER_SUFFIX = re.compile(
    r"\.(md|rst|pdf|docx?|pptx?|odt|rtf|html?|css|js|toml|ya?ml|jsonl?|xml|ini|cfg|onnx|py|pyc|ipynb|m|sh|bat|exe|dll"
    r"|png|jpe?g|gif|bmp|tiff?|svg|webp|heic|ico|fig|mp4|mov|avi|db|sqlite3?|lock|bak|tmp|part|lnk|url|tdms_index)"
)
_OTHER_STEM = re.compile(r"(readme|licen[cs]e)([-_. ].*)?|copying|notice|notes|changelog|authors|citation|makefile")


def find_recordings(folder: Path) -> list[Path]:
    """The files in and below `folder` that may be recordings, in natural order (P-2 before P-10).

    Hidden files and those that are plainly something else are left out. Formats that have no reader are kept, so that
    reading them says so. Raises `RecordingError` if a folder cannot be listed.
    """
    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if not _hidden(name)]
        found += [path for name in names if _may_be_recording(path := Path(parent, name))]
    return sorted(found, key=lambda path: ([_natural(part) for part in path.parts], path))


def _refuse(error: OSError) -> None:
    raise RecordingError(f"{error.filename}: cannot list this folder ({error.strerror})") from error


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name.endswith("~") or name in ("__MACOSX", "__pycache__")


def _may_be_recording(path: Path) -> bool:
    other = _OTHER_SUFFIX.fullmatch(path.suffix.lower()) or _OTHER_STEM.fullmatch(path.stem.lower())
    return not other and not _hidden(path.name)


def _natural(name: str) -> list[str | int]:
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"(\d+)", name.casefold()))]
