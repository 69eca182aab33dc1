"""A world to test against: simulated structures, and mock devices that speak the real devices' protocols."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hil_mocks.devices.mock import Mock
    from hil_mocks.devices.ni import NiMock
    from hil_mocks.devices.wiring import Wire
    from hil_mocks.rig.rig import Rig
    from hil_mocks.rig.scenario import Scenario
    from hil_mocks.structures.beam import Point
    from hil_mocks.structures.blade import Blade, Scatter
    from hil_mocks.timeline import Signal, Timeline

__all__ = ["Blade", "Mock", "NiMock", "Point", "Rig", "Scatter", "Scenario", "Signal", "Timeline", "Wire"]

# pytest imports this package for its plugin in every run, so nothing is loaded before it is asked for.
_HOMES = {
    "Blade": "structures.blade",
    "Mock": "devices.mock",
    "NiMock": "devices.ni",
    "Point": "structures.beam",
    "Rig": "rig.rig",
    "Scatter": "structures.blade",
    "Scenario": "rig.scenario",
    "Signal": "timeline",
    "Timeline": "timeline",
    "Wire": "devices.wiring",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"hil_mocks.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
