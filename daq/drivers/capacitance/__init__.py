"""Readers of soft elastomeric capacitors (SECs). None has been run on real hardware."""
