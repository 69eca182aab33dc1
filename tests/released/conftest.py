import json
import os
from pathlib import Path

import pytest

SURFACES = Path(__file__).with_name("surfaces")


@pytest.fixture
def released():
    """`released(part, found)` gives that part of the surface as each release had it.

    With BLADEWATCH_RECORD_RELEASE=NAME, `found` is first recorded as the part of a new release. Nothing is overwritten.
    """

    def read(part, found):
        if name := os.environ.get("BLADEWATCH_RECORD_RELEASE"):
            (SURFACES / name).mkdir(parents=True, exist_ok=True)
            rows = [f" {json.dumps(key)}: {json.dumps(found[key])}" for key in sorted(found)]
            with (SURFACES / name / f"{part}.json").open("x", encoding="utf-8", newline="\n") as file:
                file.write("{\n" + ",\n".join(rows) + "\n}\n")
        files = sorted(SURFACES.glob(f"*/{part}.json"))
        assert files, f"no release has recorded its {part}"
        return [json.loads(file.read_text(encoding="utf-8")) for file in files]

    return read
