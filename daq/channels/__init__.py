"""Channels' names and units, as people write them."""

from daq.channels.names import find_name, match_names
from daq.channels.units import STRAIN, G, conversion, describe_unit, quantity

__all__ = ["STRAIN", "G", "conversion", "describe_unit", "find_name", "match_names", "quantity"]
