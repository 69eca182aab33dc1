"""The memory and time that importing a long TDMS file through a trigger takes. It needs 1.2 GB of free disk."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from nptdms import ChannelObject, TdmsWriter

from measurements import Figure

RATE_HZ = 25_600
NAMES = ("hammer", "x", "y", "z")
HIT_EVERY_S = 10
READ = ["--force", "hammer", "--trigger", "hammer:50", "--pre", "0.01", "--length", "0.5"]
# On Linux, a child's `ru_maxrss` begins at its parent's size, so the import reports its own peak.
IMPORT = """
import atexit, pathlib, sys
from edge.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0], file=sys.stderr))
main()
"""


def write(path: Path, seconds: int, samples_a_segment: int) -> None:
    """Noise in double precision, with a blow in the middle of every `HIT_EVERY_S`."""
    random = np.random.default_rng(7)
    period = HIT_EVERY_S * RATE_HZ
    total = seconds * RATE_HZ
    with TdmsWriter(path) as writer:
        for start in range(0, total, samples_a_segment):
            block = random.random((len(NAMES), min(samples_a_segment, total - start)))
            block[0, (period // 2 - start) % period :: period] = 100
            told = {"wf_increment": 1 / RATE_HZ} if not start else {}
            writer.write_segment([ChannelObject("rig", *each, told) for each in zip(NAMES, block, strict=True)])


def measure(seconds: int, samples_a_segment: int) -> tuple[float, float, float, int]:
    """The file's size and the import's peak memory in MB, the seconds that it took, and the events stored."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "long.tdms"), seconds, samples_a_segment)
        command = [sys.executable, "-P", "-c", IMPORT, "import", str(path), "--store", str(Path(folder, "store"))]
        began = time.monotonic()
        done = subprocess.run([*command, *READ, "--json"], capture_output=True, text=True, check=True, timeout=900)
        took = time.monotonic() - began
        return path.stat().st_size / 1e6, int(done.stderr.split()[-1]) * 1024 / 1e6, took, done.stdout.count("\n")


def figures(quick: bool) -> Iterator[Figure]:
    if not Path("/proc/self/status").exists():
        raise FileNotFoundError("the peak memory is read from Linux's /proc")
    seconds = 100 if quick else 1400
    hits = seconds // HIT_EVERY_S
    for layout, samples in (("segments of 0.1 s", RATE_HZ // 10), ("one segment", seconds * RATE_HZ)):
        short = measure(seconds // 10, samples)
        size, peak, took, events = measure(seconds, samples)
        yield Figure(f"{layout}: events stored from {size:.0f} MB", events, hits, hits)
        yield Figure(f"{layout}: peak memory in MB", peak, at_most=500)
        yield Figure(f"{layout}: seconds", took)
        yield Figure(f"{layout}: times as long as a tenth of the length", took / short[2], at_most=12)
