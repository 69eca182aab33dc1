from pathlib import Path

import pytest

from support.hits import write_hits


@pytest.fixture
def store(cli):
    """Events 1 to 12 are the baseline, 13 to 18 healthy, 19 to 21 damaged and 22 to 25 healthy."""
    cli("import", write_hits(Path("a"), range(12)), "--store", "s")
    cli("train", "s", "-o", "m.onnx", "--alpha", 1e-4, "--method", "spectrum")
    for name, seeds, change in (("b", range(20, 26), 0), ("c", range(30, 33), 1), ("d", range(40, 44), 0)):
        cli("import", write_hits(Path(name), seeds, change), "--store", "s")
    cli("score", "m.onnx", "s")
    cli("label", "s", "mine", 14)
    return Path("s")
