"""The report's pictures, one kind a file. Each gives plain data that a template or plotly draws."""
