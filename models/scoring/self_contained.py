"""Refusing an ONNX file that would make the runtime read other files or look for custom operators.

Scoring does without the onnx package, so this walks the few protobuf messages that can hold a tensor or a node.
"""

from collections.abc import Iterator
from itertools import count

from models.errors import ModelError

MAX_DEPTH = 64
MAX_FIELDS = 1_000_000  # in all messages together. The largest of our graphs have some tens of thousands.
STANDARD = (b"", b"ai.onnx", b"ai.onnx.ml")
# By message, the numbers of the fields that hold other messages of interest, from onnx.proto.
_WITHIN = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_DOMAIN = 7
_EXTERNAL_DATA = 13
_DATA_LOCATION = 14
NOT_WHOLE = "not a whole ONNX model; copy it again, or make one with `bladewatch train`"


def check_self_contained(content: bytes) -> None:
    """Raises `ModelError` unless all of the model is in these bytes and of standard operators."""
    _check(memoryview(content), "model", 0, count())


def _check(content: memoryview, message: str, depth: int, fields: Iterator[int]) -> None:
    if depth > MAX_DEPTH:
        raise ModelError(NOT_WHOLE)
    for number, value in _fields(content):
        if not number or next(fields) > MAX_FIELDS:  # No field has the number 0.
            raise ModelError(NOT_WHOLE)
        if message == "tensor" and (number == _EXTERNAL_DATA or (number == _DATA_LOCATION and value)):
            raise ModelError("it keeps weights in another file, which is not read; give a model that is one file")
        if message == "node" and number == _DOMAIN and not (isinstance(value, memoryview) and bytes(value) in STANDARD):
            raise ModelError("it has custom operators, which are not loaded; give a model of standard ones")
        if number in _WITHIN[message] and isinstance(value, memoryview):
            _check(value, _WITHIN[message][number], depth + 1, fields)


def _fields(data: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            if at >= len(data):
                break
            value = value | (data[at] & 0x7F) << shift
            at = at + 1
            if data[at - 1] < 0x80:
                return value
        raise ModelError(NOT_WHOLE)

    while at < len(data):
        number, kind = divmod(varint(), 8)
        if kind == 0:
            yield number, varint()
            continue
        size = varint() if kind == 2 else {1: 8, 5: 4}.get(kind, len(data) + 1)
        if at + size > len(data):
            raise ModelError(NOT_WHOLE)
        at += size
        yield number, data[at - size : at]
