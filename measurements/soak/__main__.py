"""Makes the long runs, and fails if a figure misses what is required of it."""

import sys

from measurements.table import main

sys.exit(main("measurements.soak", ("kills", "faults", "outage", "endurance"), sys.argv[1:]))
