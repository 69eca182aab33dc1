"""The pages of modal tests: a campaign's part of its store's report, and the page of `frf` and `modes`."""

from edge.report.modal.page import campaign_part, write_page

__all__ = ["campaign_part", "write_page"]
