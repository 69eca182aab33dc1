import pytest

from models import ModelError
from models.methods import default_method

pytestmark = pytest.mark.usefixtures("one_thread")


PLUGIN = """
import numpy
import spox.opset.ai.onnx.v20 as op
from models import Detector

class Energy(Detector):
    def fit(self, baseline):
        return numpy.array([self.reference(window).sum() for window in baseline.windows])

    def reference(self, window):
        return (window**2).sum(axis=1)

    def graph(self, window):
        return op.reduce_sum_square(window, op.const([1]), keepdims=0)
"""


def install(folder, monkeypatch, target):
    (folder / "extra-1.dist-info").mkdir()
    (folder / "extra-1.dist-info" / "METADATA").write_text("Name: extra\nVersion: 1\n")
    (folder / "extra-1.dist-info" / "entry_points.txt").write_text(f"[bladewatch.methods]\nenergy = {target}\n")
    monkeypatch.syspath_prepend(folder)


def test_a_method_from_an_entry_point_is_found(make_rig, tmp_path, monkeypatch):
    (tmp_path / "energy_method.py").write_text(PLUGIN)
    install(tmp_path, monkeypatch, "energy_method:Energy")
    rig = make_rig("energy")
    model = rig.train()
    assert model.card.method == "energy"
    assert [model.score(rig.hits(1, 2, blow=blow)[0]).verdict for blow in (1, 3)] == ["healthy", "damage"]


def test_a_method_that_cannot_be_imported_is_named(make_rig, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, "no_such_module:Energy")
    with pytest.raises(ModelError, match=r"method energy.*no_such_module"):
        make_rig("energy").train()


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"sensors": 4}, "combined"),
        ({"sensors": 2, "force": True}, "combined"),
        ({"sensors": 3, "frf": True}, "combined"),
        ({"sensors": 4, "samples": 12}, "correlation"),
    ],
)
def test_the_default_method(make_rig, options, method):
    rig = make_rig(**options)
    assert default_method(rig.layout) == rig.train(10).card.method == method
