"""Starts a mock for each device of a station."""

from collections import defaultdict
from contextlib import ExitStack
from typing import Self

from hil_mocks.devices.ni import NiMock
from hil_mocks.rig.ni import ni_mock
from hil_mocks.rig.plan import Table, place_sensors
from hil_mocks.structures.blade import REFERENCE_C, Blade
from hil_mocks.structures.planform import REFERENCE_M
from hil_mocks.timeline import Timeline

HAMMER_EVERY_S = 2.0


class Rig:
    """Serves inside a `with` block. `station` is a station file's tables; `devices` has the mock of each, by name.

    Raises `ValueError`, naming the key, where the station cannot be mocked, and `OSError` where a port is taken.
    """

    def __init__(self, station: Table, *, timeline: Timeline | None = None) -> None:
        length_m = float(station.get("structure", {}).get("length_m", REFERENCE_M))
        self.blade = Blade(length_m, timeline=timeline, seed=station.get("mock", {}).get("seed"))
        self.devices: dict[str, NiMock] = {}
        self._actuator = station.get("actuator")
        self._serving = ExitStack()
        self._hammer_s: float | None = None
        sensors = place_sensors(station, self.blade)
        sharing = defaultdict(list)  # One server may hold several chassis.
        for name, table in station["devices"].items():
            if table["driver"] != "ni":
                raise ValueError(f"devices.{name}.driver: there is no mock for {table['driver']}")
            if "address" not in table:
                raise ValueError(f'devices.{name}.address: a mock needs one; add address = "127.0.0.1:31763"')
            sharing[table["address"]].append(name)
        for address, names in sharing.items():
            counters = [self._actuator["output"]] if self._actuator and self._actuator["device"] in names else []
            try:
                mock = ni_mock(
                    address, [each for each in sensors if each.table["device"] in names], counters, self.blade
                )
            except ValueError as error:
                raise ValueError(f"devices.{names[0]}: {error}") from error
            self.devices |= dict.fromkeys(names, mock)
        self.apply(station.get("mock", {}))

    def apply(self, settings: Table) -> None:
        """Bring the blade to what a station file's `[mock]` table says."""
        hammer_s = float(settings.get("hammer_every_s", 0 if self._actuator else HAMMER_EVERY_S))
        try:
            self.blade.set_debond(float(settings.get("debond_cm", 0)) / 100, settings.get("debond_at_m"))
            if hammer_s != self._hammer_s:
                self.blade.strike_every(hammer_s or None)
        except ValueError as error:
            raise ValueError(f"mock: {error}") from error
        self._hammer_s = hammer_s
        self.blade.temperature_c = float(settings.get("temperature_c", REFERENCE_C))

    def __enter__(self) -> Self:
        with ExitStack() as started:
            for mock in self.devices.values():
                started.enter_context(mock)
            self._serving = started.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._serving.close()
