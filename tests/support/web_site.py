"""What the tests of the live page share."""

import json
from typing import NamedTuple

import pytest

TOKEN = "a token of the tests"


class Answer(NamedTuple):
    status: int
    headers: object
    body: bytes

    @property
    def json(self):
        return json.loads(self.body, parse_constant=pytest.fail)
