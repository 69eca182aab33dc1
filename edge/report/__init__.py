"""One offline HTML file that tells what a store's events say of the structure."""

from edge.report.page import Report, report

__all__ = ["Report", "report"]
