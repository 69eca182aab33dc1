"""A fitted detector as one ONNX file, checked against its numpy reference before anyone gets it."""

from collections.abc import Iterable

import numpy as np
import onnx
import spox
import spox.opset.ai.onnx.v20 as op

from models.card import Card
from models.detector import Detector
from models.errors import ModelError
from models.guard import Guard
from models.layout import Floats
from models.runtime import Model

# Left alone, onnx stamps its newest versions, which onnxruntime does not load yet.
OPSET = 20
IR_VERSION = 10
PARITY = 1e-9


def export(detector: Detector, guard: Guard, card: Card, trials: Iterable[Floats]) -> Model:
    """Build the graph, load it, and refuse it unless it agrees with numpy on every one of the `trials`."""
    window = spox.argument(spox.Tensor(np.float64, (len(card.layout.channels), card.layout.samples)))
    contributions = detector.graph(window)
    index, limit = op.reduce_sum(contributions, keepdims=0), op.const(np.float64(card.limit))
    outputs = {"index": index, "limit": limit, **guard.graph(window, index, limit), "contributions": contributions}
    proto = spox.build({"window": window}, outputs)
    del proto.opset_import[:]
    proto.opset_import.append(onnx.helper.make_opsetid("", OPSET))
    proto.ir_version = IR_VERSION
    proto.producer_name = "bladewatch"
    onnx.helper.set_model_props(proto, card.to_metadata())
    model = Model(proto.SerializeToString())
    for trial in trials:
        expected, got = detector.reference(trial), model.run(trial)
        error = np.abs(got["contributions"] - expected).sum() / max(expected.sum(), card.limit)
        if not (got["valid"] and error <= PARITY):
            raise ModelError(
                f"the {card.method} graph differs from its numpy reference by {error:.1e}, so no model was made; "
                "check that the baseline holds measured signals, or try another --method"
            )
    return model
