"""From starting Python to its exit, with compiled modules at hand, as after an installation."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib import import_module

from measurements import Figure
from measurements.benchmarks.timing import WALL, best

COMMANDS = {
    "import numpy": "import numpy",
    "bladewatch --help": "import sys; from edge.cli import main; sys.argv[1:] = ['--help']; main()",
    "import LDAQ": "import LDAQ",
}


def figures(quick: bool) -> Iterator[Figure]:
    import_module("LDAQ")  # If it is not installed, this says so.
    compiled = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    run = partial(subprocess.run, check=True, capture_output=True, env=compiled, timeout=120)
    jobs = {name: partial(run, [sys.executable, "-c", code]) for name, code in COMMANDS.items()}
    took = best(jobs, 1 if quick else 10, clock=WALL)
    for name, seconds in took.items():
        yield Figure(f"{name}, ms", 1e3 * seconds)
    yield Figure("import LDAQ over import numpy", took["import LDAQ"] / took["import numpy"])
    yield Figure("bladewatch --help over import numpy", took["bladewatch --help"] / took["import numpy"], at_most=3)
