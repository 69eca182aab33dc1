"""Readers for users' recordings. Each format has one module here and one row in `_formats.FORMATS`."""

from daq.files._decode import decode_text
from daq.files._find import find_recordings
from daq.files._formats import read_recording
from daq.files._recording import ReadOptions, Recording

__all__ = ["ReadOptions", "Recording", "decode_text", "find_recordings", "read_recording"]
