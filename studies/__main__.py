"""`python -m studies [NAME...]` reruns the studies, and fails if a figure misses what is required of it."""

import os
import sys
import time
from importlib import import_module

STUDIES = (
    "blade",
    "conditions",
    "ssa",
    "sizing",
    "regimes",
    "nerf",
    "diffusion",
    "modal",
    "files",
    "alignment",
    "lifetime",
)


def main(names: list[str]) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(names) - set(STUDIES):
        sys.exit(f"there is no study {', '.join(unknown)}; choose from {', '.join(STUDIES)}")
    missed = []
    for name in names or STUDIES:
        began = time.monotonic()
        print(f"\n{name:<86}  {'published':<16}  {'required':<11}  measured", flush=True)
        try:
            for figure in import_module(f"studies.{name}").figures(quick=False):
                row = f"  {figure.name:<84}  {figure.published:<16}  {figure.required:<11}  {figure.measured:.4g}"
                print(row if figure.met else f"{row}  MISSED", flush=True)
                missed += [] if figure.met else [f"{name}: {figure.name}"]
        except (FileNotFoundError, ModuleNotFoundError) as error:
            print(f"  NOT RUN: {error}")
            missed.append(f"{name}: not run")
        print(f"  ({time.monotonic() - began:.0f} s)")
    print("\n" + "\n".join([f"{len(missed)} missed:", *missed] if missed else ["Every required figure is met."]))
    return bool(missed)


sys.exit(main(sys.argv[1:]))
