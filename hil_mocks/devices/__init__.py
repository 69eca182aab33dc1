"""Servers that speak the protocols of real instruments. They sample signals and know no physics."""
