"""Times the product beside its peers, and fails if a required figure is missed."""

import sys

from measurements.table import main

sys.exit(
    main(
        "measurements.benchmarks",
        ("ring", "frf", "scoring", "verdict", "startup", "store", "fleet", "collector", "station"),
        sys.argv[1:],
    )
)
