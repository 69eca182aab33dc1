"""The event store: a folder with one HDF5 file an event, a SQLite index, and the models that gave the verdicts."""

from edge.store.store import Store

__all__ = ["Store"]
