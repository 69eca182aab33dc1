"""`python -m soak [NAME...]` makes the long runs, and fails if a figure misses what is required of it."""

import sys

from studies.table import main

sys.exit(main("soak", ("kills", "faults", "outage", "endurance"), sys.argv[1:]))
