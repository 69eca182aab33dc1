"""Benchmarks behind the figures in docs/performance.md. Each module has `figures(quick)`, as a study has."""
