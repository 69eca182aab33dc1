"""Helpers shared by the tests."""

import json
import os
import socket
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parents[2]
BLADEWATCH = [sys.executable, "-P", "-m", "edge.cli"]


class Result(NamedTuple):
    """What a command printed."""

    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def require(present, what):
    """Skip where something outside the checkout is missing; CI has it all, so there it is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def measured(name):
    """The path of a public recording, which is read in place and is not part of the project."""
    path = Path(os.environ.get("BLADEWATCH_DATA", ROOT.parent / "shared" / "data")) / name
    require(path.exists(), f"the measured data set {name} (see docs/validation.md)")
    return path
