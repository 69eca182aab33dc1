"""Running modules that have `figures`, and printing those beside what is required of them."""

import os
import sys
import time
from importlib import import_module


def main(package: str, known: tuple[str, ...], names: list[str]) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if unknown := set(names) - set(known):
        sys.exit(f"there is no {', '.join(unknown)}; choose from {', '.join(known)}")
    missed = []
    for name in names or known:
        began = time.monotonic()
        print(f"\n{name:<86}  {'published':<16}  {'required':<11}  measured", flush=True)
        try:
            for figure in import_module(f"{package}.{name}").figures(quick=False):
                row = f"  {figure.name:<84}  {figure.published:<16}  {figure.required:<11}  {figure.measured:.4g}"
                print(row if figure.met else f"{row}  MISSED", flush=True)
                missed += [] if figure.met else [f"{name}: {figure.name}"]
        except (FileNotFoundError, ModuleNotFoundError) as error:
            print(f"  NOT RUN: {error}")
            missed.append(f"{name}: not run")
        print(f"  ({time.monotonic() - began:.0f} s)")
    print("\n" + "\n".join([f"{len(missed)} missed:", *missed] if missed else ["Every required figure is met."]))
    return bool(missed)
