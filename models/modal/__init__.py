"""Modal testing: hits, FRFs, and modes from FRFs or from responses alone."""
