"""The station file: devices, sensors, triggers, models and outputs in one TOML file."""

from edge.station.loader import load_station
from edge.station.schema import Station

__all__ = ["Station", "load_station"]
