"""`python -m studies [NAME...]` reruns the studies, and fails if a figure misses what is required of it."""

import sys

from studies.table import main

STUDIES = (
    "blade",
    "conditions",
    "ssa",
    "sizing",
    "regimes",
    "nerf",
    "diffusion",
    "modal",
    "tower",
    "files",
    "alignment",
    "lifetime",
)

sys.exit(main("studies", STUDIES, sys.argv[1:]))
