"""Fatigue: counting cycles, the reliability of a weld, and what monitoring it is worth."""
