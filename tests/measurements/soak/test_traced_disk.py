import random
import shutil
import subprocess
import sys

from measurements.soak.traced_disk import STRACE, TracedDisk, read_trace
from support import linux, require

PROGRAM = """
import os, sys
for name in ("synced", "unsynced"):
    with open(f"{sys.argv[1]}/{name}", "wb") as file:
        file.write(b"x" * 4096)
        file.flush()
        if name == "synced":
            os.fsync(file.fileno())
            os.fsync(os.open(sys.argv[1], os.O_RDONLY))
"""


@linux
def test_a_cut_keeps_what_was_synced_and_loses_or_tears_the_rest(tmp_path):
    require(shutil.which("strace"), "strace")
    (folder := tmp_path / "disk").mkdir()
    disk = TracedDisk(folder)
    subprocess.run([*STRACE, "-o", tmp_path / "trace", sys.executable, "-c", PROGRAM, folder], check=True)
    for call in filter(disk.concerns, read_trace(tmp_path / "trace")):
        disk.apply(call)
    fates = set()
    for seed in range(40):
        disk.write_out(random.Random(seed))
        assert (folder / "synced").read_bytes() == b"x" * 4096
        left = (folder / "unsynced").read_bytes() if (folder / "unsynced").exists() else None
        fates.add({None: "gone", b"": "empty", b"x" * 4096: "whole"}.get(left, "torn"))
    assert fates == {"gone", "empty", "whole", "torn"}
