"""What all the tables of a station file share: their base class, and network addresses."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict

_ADDRESS = re.compile(r"(?P<host>\[[0-9A-Fa-f:]+\]|[A-Za-z0-9][A-Za-z0-9._-]*):(?P<port>[0-9]{1,5})")


class Settings(BaseModel):
    """Immutable, finite, and intolerant of unknown keys: a misspelt key must never fall back to a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def split_address(address: str) -> tuple[str, int]:
    """The host and port of `host:port` or `[ipv6]:port`."""
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"]) < 65536:
        raise ValueError('must be host:port, such as "127.0.0.1:31763"')
    return match["host"].strip("[]"), int(match["port"])


def _checked(address: str) -> str:
    split_address(address)
    return address


Address = Annotated[str, AfterValidator(_checked)]
