"""WAV files, also RF64. Integer samples become fractions of full scale."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Signal, Source, damage_reported
from daq.files._signals import time_recording

# How libsndfile's log says that a header's sizes are not the file's.
_SHORT = re.compile(r"^\s*(?:data|RIF[FX]|Riff size) : (\d+) \(should be (\d+)\)", re.MULTILINE)


def open_wav(path: Path, options: ReadOptions, stack: ExitStack) -> Recording:
    """Open a WAV file's channels."""
    try:
        import soundfile
    except OSError as error:
        raise RecordingError("WAV files need the library libsndfile; install it from your system's packages") from error

    with damage_reported("is not a WAV file, or its header is damaged"):
        sound = stack.enter_context(soundfile.SoundFile(path))
    if not sound.seekable():
        raise RecordingError(f"is compressed as {sound.subtype_info}; save it as PCM")

    def read(start: int, stop: int) -> NDArray[Any]:
        sound.seek(start)
        block: NDArray[Any] = sound.read(stop - start, always_2d=True)
        return block.T

    cut = any(int(claimed) > int(held) + 8 for claimed, held in _SHORT.findall(sound.extra_info))
    warnings = [f"is cut off; the first {sound.frames:,} samples are read"] * cut
    source = Source(sound.channels, read)
    full_scale = 1.0 if sound.subtype.startswith("PCM") else None
    signals = [
        Signal(source, sound.frames, f"ch{row + 1}", row=row, rate=float(sound.samplerate), full_scale=full_scale)
        for row in range(sound.channels)
    ]
    return time_recording(path, signals, options, warnings)
