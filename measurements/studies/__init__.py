"""Studies behind the figures in docs/validation.md. Each module has `figures(quick)`, with fixed seeds."""
