"""The `bladewatch` command. Each command imports what it needs as it runs, to keep help quick and scoring light."""

from edge.cli.app import main

__all__ = ["main"]
