"""Sounds that an engineer can tell apart without looking up."""

import shutil
import subprocess
import sys
import tempfile
import time
import wave
from pathlib import Path
from typing import Self

import numpy as np

RATE = 22050
# (Hz, seconds) of each note, and the number of bells that stand in for them.
TUNES = {
    "good": ([(1320, 0.09)], 1),
    "bad": ([(196, 0.15), (147, 0.3)], 3),
    "next": ([(880, 0.09), (1109, 0.09), (1320, 0.18)], 2),
    "wait": ([(1320, 0.2), (880, 0.2), (1320, 0.2), (880, 0.2)], 4),
    "done": ([(659, 0.15), (880, 0.15), (1109, 0.15), (1320, 0.5)], 4),
}
PLAYERS = ("afplay", "pw-play", "paplay", "aplay")
BELLS_APART_S = 0.12


class Sounds:
    """Plays inside a `with` block: through the system's player, or else the terminal's bell."""

    def __init__(self) -> None:
        self._players = [path for name in PLAYERS if (path := shutil.which(name))]
        self._playing: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        for name, (notes, _) in TUNES.items():
            times = [np.arange(round(seconds * RATE)) / RATE for _, seconds in notes]
            parts = [
                np.sin(2 * np.pi * hz * t) * np.minimum(1, 200 * np.minimum(t, t[::-1]))
                for (hz, _), t in zip(notes, times, strict=True)
            ]
            with wave.open(self._file(name), "wb") as file:
                file.setparams((1, 2, RATE, 0, "NONE", ""))
                file.writeframes((20_000 * np.concatenate(parts)).astype("<i2").tobytes())
        return self

    def __exit__(self, *_: object) -> None:
        self._settle(2.0)
        self._folder.cleanup()

    def _file(self, name: str) -> str:
        return str(Path(self._folder.name, f"{name}.wav"))

    def play(self, name: str) -> None:
        """Returns at once, unless it has to ring the bell."""
        if sys.platform == "win32":
            import winsound

            winsound.PlaySound(self._file(name), winsound.SND_FILENAME | winsound.SND_ASYNC)
            return
        self._settle(0.0)
        if self._players:
            quiet = subprocess.DEVNULL
            self._playing = subprocess.Popen(
                [self._players[0], self._file(name)], stdin=quiet, stdout=quiet, stderr=quiet
            )
            return
        for _ in range(TUNES[name][1]):
            if sys.__stderr__:  # not the live view's stand-in, which would print it as a line
                sys.__stderr__.write("\a")
                sys.__stderr__.flush()
            time.sleep(BELLS_APART_S)

    def _settle(self, patience_s: float) -> None:
        """End the last sound. A player that has failed, for want of a sound card, gives way to the next."""
        if playing := self._playing:
            self._playing = None
            try:
                if playing.wait(patience_s):
                    self._players.pop(0)
            except subprocess.TimeoutExpired:
                playing.kill()
                playing.wait(5)
