"""`python -m benchmarks [NAME...]` times the product beside its peers, and fails if a required figure is missed."""

import sys

from studies.table import main

sys.exit(
    main("benchmarks", ("ring", "frf", "scoring", "startup", "store", "fleet", "collector", "station"), sys.argv[1:])
)
