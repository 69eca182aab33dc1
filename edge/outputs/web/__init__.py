"""The live page of a running station, and the API under it."""

from edge.outputs.web.server import serve

__all__ = ["serve"]
