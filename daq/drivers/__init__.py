"""Drivers by name. Other packages add theirs through the entry-point group `bladewatch.drivers`."""

from importlib.metadata import EntryPoint, entry_points

from daq.drivers.base import Driver
from daq.errors import DriverUnavailableError

_GROUP = "bladewatch.drivers"
_BUILT_IN = {
    "ni": "daq.drivers.ni.driver:NiDriver",
}


def _table() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=_GROUP)} | _BUILT_IN


def driver_names() -> list[str]:
    """Every driver that can be named in a station file."""
    return sorted(_table())


def find_driver(name: str) -> type[Driver]:
    """Import the named driver, and no other. Raises `KeyError` for an unknown name."""
    target = _BUILT_IN.get(name) or _table()[name]
    try:
        driver: type[Driver] = EntryPoint(name, target, _GROUP).load()
    except ImportError as error:
        raise DriverUnavailableError(f"driver {name} cannot be loaded: {error}; install what it names") from error
    return driver
