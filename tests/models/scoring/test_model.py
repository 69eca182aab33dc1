import json
import os
import re
import subprocess
import sys

import numpy as np
import onnx
import pytest

from models import MismatchError, Model, ModelError
from support import ROOT, linux
from support.model_rig import Rig

pytestmark = pytest.mark.usefixtures("one_thread")
PAGE = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def model():
    return Rig(force=True).model


def edited(content, **changes):
    """A model with other metadata. None takes a key away."""
    proto = onnx.load_from_string(content)
    values = {entry.key: entry.value for entry in proto.metadata_props} | changes
    onnx.helper.set_model_props(proto, {key: value for key, value in values.items() if value is not None})
    return proto.SerializeToString()


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def folder(tmp_path, model, make_rig):
    (tmp_path / "blade.onnx").write_bytes(model.content)
    np.save(tmp_path / "hit.npy", make_rig(force=True).hits(1, 2, changed=3)[0])
    return tmp_path


def misindexed(content):
    """A model whose longest table of indices points far outside what it picks from."""
    proto = onnx.load_from_string(content)
    constants = [node.attribute[0].t for node in proto.graph.node if node.op_type == "Constant"]
    table = max((each for each in constants if each.data_type == each.INT64), key=lambda each: np.prod(each.dims))
    table.CopyFrom(onnx.numpy_helper.from_array(onnx.numpy_helper.to_array(table) + 1000))
    return proto.SerializeToString()


DAMAGE = {
    "empty": (lambda content: b"", "not a whole ONNX model"),
    "cut off": (lambda content: content[: len(content) // 2], "not a whole ONNX model"),
    "text": (lambda content: b"time,acc\n0,1\n" * 500, "not a whole ONNX model"),
    "foreign": (lambda content: edited(content, bladewatch_format=None), "not a bladewatch model"),
    "newer": (lambda content: edited(content, bladewatch_format="3"), "format 3 is newer.*upgrade"),
    "no version": (lambda content: edited(content, bladewatch_format="?"), "damaged"),
    "lost key": (lambda content: edited(content, units=None), "damaged"),
    "not JSON": (lambda content: edited(content, baseline="{" * 500), "damaged"),
    "not UTF-8": (lambda content: content.replace(b'"hammer"', b'"ha\xffmer"'), "damaged"),
    "garbled graph": (lambda content: content.replace(b"MatMul", b"Mat\xfful"), "not a whole ONNX model"),
    "wrong indices": (misindexed, "does not run"),
    "too few units": (lambda content: edited(content, units='["g"]'), "damaged"),
    "other length": (lambda content: edited(content, window_samples="257"), "damaged"),
    "no rate": (lambda content: edited(content, rate_hz="null"), "damaged"),
    "other outputs": (lambda content: content.replace(b"known", b"knowm"), "damaged"),
}


@pytest.mark.parametrize("options", [{"force": True}, {"frf": True}])
def test_a_file_keeps_its_layout_and_versions(make_rig, tmp_path, options):
    rig = make_rig(**options)
    (tmp_path / "m.onnx").write_bytes(rig.model.content)
    loaded, proto = Model.load(tmp_path / "m.onnx"), onnx.load(tmp_path / "m.onnx")
    assert (loaded.card.layout, loaded.id, len(loaded.card.baseline)) == (rig.layout, rig.model.id, 30)
    assert (proto.ir_version, [(each.domain, each.version) for each in proto.opset_import]) == (10, [("", 20)])


def test_the_manual_names_every_key_and_output(model):
    proto = onnx.load_from_string(model.content)
    names = [*model.card.to_metadata(), *(value.name for value in (*proto.graph.input, *proto.graph.output))]
    assert [name for name in names if f"`{name}`" not in PAGE] == []


def test_the_example_in_the_manual_runs(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    exec(re.search(r"(?s)```python\n(.*?)```", PAGE)[1], {})
    assert capsys.readouterr().out.split() == ["damage", "s3"]


@pytest.mark.parametrize(("spoil", "message"), DAMAGE.values(), ids=DAMAGE)
def test_a_bad_file_gives_a_short_error_that_names_it(model, tmp_path, capfd, spoil, message):
    path = tmp_path / "blade.onnx"
    path.write_bytes(spoil(model.content))
    with pytest.raises(ModelError, match=message) as caught:
        Model.load(path)
    assert re.fullmatch(re.escape(f"{path}: ") + ".{10,160}", str(caught.value))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["missing.onnx", ""], ids=["missing", "folder"])
def test_what_is_no_file_is_named(tmp_path, name):
    with pytest.raises(ModelError, match=re.escape(f"{tmp_path / name}: ")):
        Model.load(tmp_path / name)


def test_a_window_of_another_shape_is_refused(model):
    with pytest.raises(MismatchError, match=r"is \(256, 9\).*\(9, 256\)"):
        model.score(np.ones((256, 9)))


def test_scoring_imports_nothing_that_training_needs(folder):
    code = (
        "import json, sys, numpy, models\n"
        "verdict = models.Model.load('blade.onnx').score(numpy.load('hit.npy')).verdict\n"
        "print(json.dumps([verdict, sorted({'onnx', 'spox', 'scipy', 'sklearn'} & set(sys.modules))]))"
    )
    assert json.loads(python(code, folder)) == ["damage", []]


@pytest.mark.parametrize("filling", [b"\0\0", b"\x08\x01"])
def test_a_large_file_that_is_no_model_is_not_read_to_its_end(monkeypatch, filling):
    monkeypatch.setattr("models.scoring.self_contained.MAX_FIELDS", 1000)
    external_weights = b"\x3a\x04\x2a\x02\x70\x01"
    with pytest.raises(ModelError, match="not a whole ONNX model"):
        Model(filling * 2000 + external_weights)


@linux
def test_a_device_is_no_model():
    with pytest.raises(ModelError, match="is a device or a pipe"):
        Model.load("/dev/null")
