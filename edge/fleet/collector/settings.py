"""The collector's file. Its `[mqtt]` and `[web]` tables are those of a station."""

from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from daq.settings import Settings
from edge.core.errors import InputError
from edge.station.mistakes import Mistakes, read_toml
from edge.station.output_settings import MqttSettings, WebSettings

FORMAT = 1
MAX_STATIONS = 20_000
MAX_NAME = 200
ADDRESS = "127.0.0.1:8760"


class GeneralSettings(Settings):
    """The keys before the first table."""

    format: int = Field(FORMAT, ge=1)
    database: str = Field("fleet.sqlite", min_length=1, pattern=r"^[^\x00-\x1f]*$")
    expected: list[Annotated[str, Field(min_length=1, max_length=MAX_NAME)]] = Field([], max_length=MAX_STATIONS)
    silent_after_s: float = Field(180.0, gt=0, le=1e8)
    keep_days: float = Field(90.0, gt=0, le=36_500)


class CollectorSettings(NamedTuple):
    """A file that has been checked."""

    path: Path
    general: GeneralSettings
    mqtt: MqttSettings
    web: WebSettings


def load_collector(path: Path) -> CollectorSettings:
    """Raises `InputError` with every mistake in it."""
    top = read_toml(path, 'give a file that has [mqtt] and under it address = "HOST:1883"; see docs/fleet.md')
    if isinstance(top.get("format"), int) and top["format"] > FORMAT:
        raise InputError(f"{path}: format {top['format']} is newer than this one reads; upgrade bladewatch")
    found = Mistakes(path)
    table = top.pop("web", {})
    mqtt = found.parse("mqtt", top.pop("mqtt", {}), MqttSettings)
    web = found.parse("web", {"address": ADDRESS} | table if isinstance(table, dict) else table, WebSettings)
    general = found.parse("", top, GeneralSettings, ("mqtt", "web"))
    found.raise_any()
    assert general and mqtt and web
    return CollectorSettings(path, general, mqtt, web)
