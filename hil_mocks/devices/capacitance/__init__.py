"""Wire-level mocks of capacitance readers. The rows of their signals are capacitances in pF."""

from hil_mocks.devices.capacitance.e4980a import E4980aMock
from hil_mocks.devices.capacitance.fdc2214 import Fdc2214Mock
from hil_mocks.devices.capacitance.from_tables import FROM_STATION
from hil_mocks.devices.capacitance.lines import ArtsLabMock, LinesMock

__all__ = ["FROM_STATION", "ArtsLabMock", "E4980aMock", "Fdc2214Mock", "LinesMock"]
