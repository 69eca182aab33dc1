"""Guided hammer campaigns."""
