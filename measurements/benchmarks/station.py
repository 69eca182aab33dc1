"""The reference station for ten minutes, as `bladewatch bench` runs it."""

import json
import subprocess
import sys
from collections.abc import Iterator

from measurements import Figure


def figures(quick: bool) -> Iterator[Figure]:
    seconds = 10 if quick else 600
    command = [sys.executable, "-P", "-m", "edge.cli", "bench", "--json", f"--seconds={seconds}"]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=seconds + 600).stdout)
    yield Figure("Events", found["events"], 0.98 * seconds / 2 - 1)
    yield Figure("Samples lost", found["lost_samples"], at_most=0)
    yield Figure("Events lost", found["lost_events"], at_most=0)
    yield Figure("Reading is behind at the end, s", found["behind_s"], at_most=1)
    yield Figure("Processor, % of one core", 100 * found["processor_share"], at_most=40)
    yield Figure("Processor of the mocks, % of one core", 100 * found["mock_share"], at_most=100)
    yield Figure("Memory, MB", found["memory_mb"], at_most=1000)
    yield Figure("Last sample to verdict, median ms", found["verdict_ms"]["p50"])
    yield Figure("Last sample to verdict, 99th percentile ms", found["verdict_ms"]["p99"], at_most=50)
    yield Figure("Last sample to announcement, median ms", found["announcement_ms"]["p50"])
    yield Figure("Last sample to announcement, 99th percentile ms", found["announcement_ms"]["p99"])
    yield Figure("Disk, GB a day", found["disk_gb_a_day"])
