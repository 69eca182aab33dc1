"""The base of everything that is set from a station file."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable, finite, and intolerant of unknown keys: a misspelt key must never fall back to a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
