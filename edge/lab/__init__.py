"""Guided work at the bench: hammer campaigns and calibration."""
