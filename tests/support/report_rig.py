"""What the report's stores are made of."""

from datetime import UTC, datetime

START = datetime(2025, 3, 1, 12, tzinfo=UTC)
NAMES = ("LE1", "LE2", "TE1", "TE2")
BASELINE = 30
