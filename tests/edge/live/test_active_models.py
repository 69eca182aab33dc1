from pathlib import Path

import onnx
import pytest

import edge
from measurements.waiting import until
from models import Model, ModelError
from support import ROOT


def test_a_new_model_is_taken_up_and_a_bad_one_is_not(trained, running):
    first = Model.load(trained.model)
    second = edge.train(trained.store, method="spectrum", alpha=1e-8)
    with running(trained) as station:
        assert station.more(1).score.model == first.id
        for content in (second.content[:1000], (ROOT / "tests/samples/format-1/model.onnx").read_bytes()):
            trained.model.write_bytes(content)
            until(lambda: station.status()["state"] == "fault")
            assert station.more().score.model == first.id
            trained.model.write_bytes(first.content)
            until(lambda: station.status()["state"] == "watching")
        trained.model.write_bytes(second.content)
        until(lambda: station.entries[-1].score.model == second.id)
    trained.model.write_bytes(second.content[:1000])
    with running(trained) as station:
        assert station.more(1).score.model == second.id
        assert "not a whole ONNX model" in station.status()["troubles"]["model load"]


def test_a_model_reads_no_other_file_and_has_no_custom_operator(cli):
    def sample():
        proto = onnx.load(ROOT / "tests/samples/format-1/model.onnx")
        return proto, next(node for node in proto.graph.node if node.op_type == "Constant")

    proto, node = sample()
    node.attribute[0].t.data_location = onnx.TensorProto.EXTERNAL
    node.attribute[0].t.external_data.add(key="location", value="weights.bin")
    Path("weights.bin").write_bytes(bytes(64))
    with pytest.raises(ModelError, match="weights in another file"):
        Model(proto.SerializeToString())
    proto, node = sample()
    node.domain = "com.example"
    with pytest.raises(ModelError, match="custom operators"):
        Model(proto.SerializeToString())
