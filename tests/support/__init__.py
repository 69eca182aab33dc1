"""Helpers shared by the tests."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def require(present, what):
    """Skip where something outside the checkout is missing; CI has it all, so there it is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def measured(name):
    """The path of a public recording, which is read in place and is not part of the project."""
    path = Path(os.environ.get("BLADEWATCH_DATA", ROOT.parent / "shared" / "data")) / name
    require(path.exists(), f"the measured data set {name} (see docs/validation.md)")
    return path
