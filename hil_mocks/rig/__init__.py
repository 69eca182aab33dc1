"""A whole station's worth of mocks on one blade, wired as its station file says."""
