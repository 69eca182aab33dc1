import shutil

import pytest

import edge
from edge import Store
from support import ROOT


def test_files_of_format_1_still_open(tmp_path):
    sample = shutil.copytree(ROOT / "tests/samples/format-1", tmp_path / "sample")
    station = edge.load_station(sample / "station.toml")
    with Store(station.store) as store:
        stored = [entry.score.verdict for entry in store.entries()]
    again = [entry.score.verdict for entry in edge.score(sample / "model.onnx", station.store)]
    assert [each.verdict for each in stored] == [each.verdict for each in again] == ["healthy", "damage"]
    assert [each.index for each in again] == pytest.approx([each.index for each in stored], rel=1e-9)
