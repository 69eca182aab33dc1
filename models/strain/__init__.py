"""Detectors for networks of strain sensors."""
