"""Saving text or bytes as a user's file."""

from pathlib import Path


def save(path, content):
    content = content() if callable(content) else content
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path
