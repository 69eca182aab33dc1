import re
from pathlib import Path

import numpy as np
import pytest

from measurements.studies.diffusion import measured, under
from support.strain_records import plots, write


@pytest.mark.parametrize(
    ("checks", "titles"),
    [
        ("landmark,j,frequency", {"Along the blade", "Diffusion map and first mode"}),
        ("j", {"Along the blade"}),
        ("frequency", {"First mode"}),
    ],
)
def test_from_recordings_to_a_report(cli, checks, titles):
    rng = np.random.default_rng(0)
    for number in range(14):
        write(f"healthy/{number}.csv", measured(rng)[:, :1000])
    write("cracked.csv", measured(rng, wind_m_s=12, **under(2, 15))[:, :1000])
    cli("import", "healthy", "--store", "s", "--label", "healthy")
    cli("train", "s", "-o", "m.onnx", "--method", "diffusion", "--set", f"checks={checks}")
    cli("import", "cracked.csv", "--store", "s")
    line = cli("score", "m.onnx", "s", "--json").lines[-1]
    assert (line["verdict"], line["location"]) == ("damage", None if checks == "frequency" else "g2")
    cli("report", "s")
    page = Path("report.html").read_text(encoding="utf-8")
    shown = set(re.findall(r">(Which check moved|Along the blade|Diffusion map[\w ]*|First mode)<", page))
    assert shown == {"Which check moved", *titles}
    bars = [trace for plot in plots("report.html") for trace in plot["data"] if trace.get("name") == "change of shape"]
    assert [each["x"][np.argmax(each["y"])] for each in bars] == ["g2"] * ("landmark" in checks)
