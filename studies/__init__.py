"""Studies behind the figures in docs/validation.md. Run one with `python -m studies.NAME`."""
