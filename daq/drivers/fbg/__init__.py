"""Fibre Bragg grating interrogators. Not yet run on real hardware."""
