"""Long runs of a station under faults. Each module has `figures(quick)`; the quick ones are part of the tests."""
