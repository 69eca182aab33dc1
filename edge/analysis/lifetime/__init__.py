"""Fatigue reliability of a weld, and what monitoring it is worth, from an input file."""
