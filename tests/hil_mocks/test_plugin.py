import re
import subprocess
import sys
from pathlib import Path

from support import ROOT

HIL = (ROOT / "docs/hil.md").read_text(encoding="utf-8")


def test_the_pytest_example_in_the_docs_passes_in_a_project_of_its_own(cli):
    cli("init", "nacelle")
    Path("test_mine.py").write_text(re.search(r"```python\n(.*?)```", HIL, re.DOTALL)[1])
    result = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
    assert "1 passed" in result.stdout, result.stdout
    assert not Path("store").exists()
