"""The station file: devices, sensors, triggers, models and outputs in one TOML file."""

from edge.station.loader import as_station, load_station
from edge.station.schema import Station

__all__ = ["Station", "as_station", "load_station"]
