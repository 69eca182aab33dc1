"""From CSV files to the report's picture."""

from pathlib import Path

import numpy as np

from edge.report.pictures import regimes as picture
from hil_mocks.structures.pitched_blade import PitchedBlade
from measurements.studies.regimes import FEW, GAUGES

NAMES = [GAUGES[row].name for row in FEW]


def record(name, pitches, seed, **more):
    """A row a second."""
    rows = 1e6 * PitchedBlade(seed=seed).rows(pitches, scatter=0.01, **more)[:, FEW]
    header = ",".join(["time (s)", *(f"{name} (ue)" for name in NAMES), "<b>pitch (deg)"])
    np.savetxt(name, np.c_[np.arange(len(rows)), rows, pitches], "%.3f", ",", header=header, comments="")
    return name


def test_from_recordings_to_the_regime_map(cli, monkeypatch):
    for seed, (label, pitches, more) in enumerate(
        [
            ("healthy", [0, 20] * 25, {}),
            ("later", [0, 20], {}),
            ("parked", [80] * 2, {}),
            ("crack", [0, 20], {"peak": 0.3}),
        ]
    ):
        cli("import", record(f"{label}.csv", pitches, seed, **more), "--length", 1, "--store", "s", "--label", label)
    train = ("train", "s", "--method", "regimes", "-o", "m.onnx")
    assert "did you mean <b>pitch" in cli(*train, "--set", "by=pitch", status=2).err
    assert not Path("m.onnx").exists()
    assert "the smallest of the 2 regimes has 25 events" in cli(*train, "--set", "by=<b>pitch").err
    lines = cli("score", "m.onnx", "s", "--json").lines[-6:]
    assert [line["verdict"] for line in lines] == ["healthy"] * 2 + ["unknown"] * 2 + ["damage"] * 2
    assert lines[-1]["location"] == "R05.0"

    drawn, draw = [], picture.pictures
    monkeypatch.setattr(picture, "pictures", lambda shown: drawn.extend(draw(shown)) or drawn)
    cli("report", "s")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "2 regimes, by &lt;b&gt;pitch in deg" in page and "<b>pitch" not in page
    chart, opinions = drawn[0].figures
    marks = [("healthy", 2), ("unknown", 2), ("damage", 2), ("shown", 1)]
    assert [(each["name"], len(each["x"])) for each in chart["data"]] == [("baseline", 25)] * 2 + marks
    assert [each["text"] for each in chart["layout"]["annotations"]] == ["0", "20"]
    (edge,) = chart["layout"]["shapes"]
    np.testing.assert_allclose(
        [edge["x0"], edge["x1"]], [np.median(each["x"]) for each in chart["data"][:2]], rtol=1e-3
    )
    np.testing.assert_allclose(
        sorted(opinions["data"][2]["y"]), sorted(line["index"] for line in lines[-2:]), rtol=1e-3
    )
