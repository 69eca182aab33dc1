"""Helpers shared by the tests."""

import json
import os
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from measurements.waiting import free_port

ROOT = Path(__file__).resolve().parents[2]
BLADEWATCH = [sys.executable, "-P", "-m", "edge.cli"]
PATIENCE_S = 60  # for a device, on a computer that is busy
PATIENT_OPTICS = {"optics": {"driver": "hyperion", "rate_hz": 500, "stall_s": PATIENCE_S}}  # for a `SmallStation`
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


class Result(NamedTuple):
    """What a command printed."""

    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


def free_address():
    return f"127.0.0.1:{free_port()}"


def require(present, what):
    """Skip where something outside the checkout is missing; CI has it all, so there it is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def measured(name):
    """The path of a public recording, which is read in place and is not part of the project."""
    path = Path(os.environ.get("BLADEWATCH_DATA", ROOT.parent / "shared" / "data")) / name
    require(path.exists(), f"the measured data set {name} (see docs/validation.md)")
    return path
