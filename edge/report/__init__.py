"""Results as HTML pages that work offline: a store's report, and the page of each analysis."""

from edge.report.page import Report, write_report

__all__ = ["Report", "write_report"]
