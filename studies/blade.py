"""False alarms and detection on the simulated blade, averaged over independent baselines."""

from collections import defaultdict

import numpy as np

from hil_mocks import Blade, Scatter
from models import Input, Layout, fit

RATE_HZ, SAMPLES, PRE = 5120.0, 2048, 51
DEBONDS_CM = (20, 40, 60, 90, 120)


def study(
    scatter: Scatter, method: str | None = None, baselines: int = 10, healthy: int = 300, damaged: int = 50
) -> dict[int, list[float]]:
    """For each debond in cm, 0 included, the share of fresh hits called `damage` under each baseline of 36 hits."""
    shares = defaultdict(list)
    for seed in range(baselines):
        blade = Blade(scatter=scatter, seed=seed)
        points = list(blade.sensors.values())
        rows = [Input(f"{name}.{axis}", "m/s^2", sensor=name) for name in blade.sensors for axis in "xyz"]
        layout = Layout((Input("hammer", "N", "force"), *rows), SAMPLES, RATE_HZ)
        model = fit(list(blade.hits(36, points, RATE_HZ, SAMPLES, PRE)), layout, method=method, alpha=0.01)
        for size in (0, *DEBONDS_CM):
            blade.set_debond(size / 100)
            windows = blade.hits(damaged if size else healthy, points, RATE_HZ, SAMPLES, PRE)
            shares[size].append(float(np.mean([model.score(window).verdict == "damage" for window in windows])))
    return shares


def main() -> None:
    print("method | scatter | false alarms % (worst baseline) | found % at", DEBONDS_CM, "cm")
    for method in ("correlation", "spectrum"):
        for name, scatter in {"default": Scatter(), "with 1 % gain": Scatter(gain=0.01)}.items():
            shares = study(scatter, method)
            found = " / ".join(f"{100 * np.mean(shares[size]):.0f}" for size in DEBONDS_CM)
            print(f"{method} | {name} | {100 * np.mean(shares[0]):.1f} ({100 * max(shares[0]):.1f}) | {found}")


if __name__ == "__main__":
    main()
