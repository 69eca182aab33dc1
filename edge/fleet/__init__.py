"""Many turbines at once: their stores on Dask, and their stations' messages on one page."""
