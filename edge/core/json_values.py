"""Values as they leave the program."""

import math
from collections.abc import Mapping
from typing import Any


def plain_json(value: Any) -> Any:
    """JSON has no NaN: an unknown value is null."""
    if isinstance(value, Mapping):
        return {key: plain_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
