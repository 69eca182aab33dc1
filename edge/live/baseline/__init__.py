"""A baseline's life: learning it, beginning it anew, learning a sensor again, and adding weather."""
