import os
import re
import subprocess
import sys
from pathlib import Path

from support import ROOT

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/hil.md").read_text(encoding="utf-8"), re.DOTALL)


def pytest_here(**environment):
    command = [sys.executable, "-m", "pytest", "-q"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True).stdout


def test_the_pytest_example_in_the_docs_passes_in_a_project_of_its_own(cli):
    cli("init", "nacelle")
    Path("test_mine.py").write_text(EXAMPLES[0])
    printed = pytest_here()
    assert "1 passed" in printed, printed
    assert not Path("store").exists()


def test_a_project_with_its_own_models_and_calibration_runs_the_station_in_a_process(cli):
    cli("init", "rig")
    for package in ("models", "src/calibration"):
        Path(package).mkdir(parents=True)
        Path(package, "__init__.py").write_text("THEIRS = True")
    own = "\n\ndef test_ours():\n    import calibration, models\n    assert calibration.THEIRS and models.THEIRS\n"
    Path("test_mine.py").write_text(EXAMPLES[1] + own)
    printed = pytest_here(PYTHONPATH=str(Path("src").resolve()))
    assert "2 passed" in printed, printed
    assert not Path("store").exists()
