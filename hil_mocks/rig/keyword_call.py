"""Calling an action with keys from a file."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import ConfigDict, ValidationError, validate_call


def call_with_keys(action: Callable[..., None], keys: Mapping[str, Any], *first: object) -> None:
    """Check the keys against the action's annotations first. Raises `ValueError`, naming them."""
    checked = validate_call(config=ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True))(action)
    try:
        checked(*first, **keys)
    except ValidationError as invalid:
        known = ", ".join(inspect.signature(partial(action, *first)).parameters) or "none"
        said = "; ".join(f"{error['loc'][0]}: {error['msg'].lower()}" for error in invalid.errors())
        raise ValueError(f"{said} (its keys are {known})") from None
