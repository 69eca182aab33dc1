"""Detectors for impact responses and FRFs."""
