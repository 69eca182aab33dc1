"""onnxruntime's telemetry is off, unless the user has chosen otherwise."""

import os
import subprocess
import sys

import pytest

from models.scoring import onnx_runtime

# It stops at the door of onnxruntime, so that no test ever loads that with its telemetry on.
AT_THE_IMPORT = """
import os, sys
class Door:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)
sys.meta_path.insert(0, Door())
"""


def setting_at_the_import(code, users_own=None):
    environment = {key: value for key, value in os.environ.items() if key != "ORT_DISABLE_TELEMETRY"}
    if users_own is not None:
        environment["ORT_DISABLE_TELEMETRY"] = users_own
    command = [sys.executable, "-P", "-c", AT_THE_IMPORT + code]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    "code",
    [
        "import models",
        "from models import fit",
        "import edge; import onnxruntime",
        "import edge.fleet.tasks",  # as a worker of somebody else's cluster does
    ],
)
def test_telemetry_is_off_before_onnxruntime_loads(code):
    assert setting_at_the_import(code) == "1"


@pytest.mark.parametrize("code", ["import models", "import edge; edge.score"])
def test_the_users_own_setting_stands(code):
    assert setting_at_the_import(code, users_own="0") == "0"


@pytest.mark.parametrize(
    ("version", "level"),
    [("1.20.0", "BASIC"), ("1.25.1", "BASIC"), ("1.26.0", "ALL"), ("1.100.0.dev2", "ALL"), ("2.0.0", "ALL")],
)
def test_an_old_onnxruntime_is_held_to_basic_optimisation(monkeypatch, version, level):
    monkeypatch.setattr("onnxruntime.__version__", version)
    assert onnx_runtime.session_options().graph_optimization_level.name == f"ORT_ENABLE_{level}"
