"""Shorthands for float64 graphs."""

import numpy as np
import spox.opset.ai.onnx.v20 as op
from numpy.typing import ArrayLike
from spox import Var


def real(values: ArrayLike) -> Var:
    """A float64 constant."""
    return op.const(np.asarray(values, dtype=np.float64))


def mean(values: Var, axis: int) -> Var:
    """Along one axis, which goes."""
    return op.reduce_mean(values, op.const([axis]), keepdims=0)


def part(values: Var, start: int, stop: int, axis: int = 0) -> Var:
    """`values[start:stop]` along an axis."""
    return op.slice(values, op.const([start]), op.const([stop]), op.const([axis]))
