"""FRFs and modes from stores and recordings."""
