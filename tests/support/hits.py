"""Small recordings of a made-up structure with three modes."""

import numpy as np

RATE = 1000.0
SHAPES = np.array([[1.0, 0.6, -0.3], [0.4, -0.8, 0.7], [-0.5, 0.3, 0.9], [0.7, 0.7, 0.2]])


def hit(seed, change=0.0, samples=256):
    """(4, samples). `change` alters the mode shapes at the third sensor."""
    rng, time = np.random.default_rng(seed), np.arange(samples) / RATE
    modes = np.exp(-12 * time) * np.sin(2 * np.pi * np.array([[40], [95], [170]]) * time)
    shapes = SHAPES + change * np.array([[0], [0], [1], [0]])
    return shapes @ (rng.normal(1, 0.03, (3, 1)) * modes) + rng.normal(0, 0.005, (4, samples))


def write_hit(path, data, names="a,b,c,d", unit="g", rate=RATE):
    header = ",".join(["time (s)", *(f"{name} ({unit})" for name in names.split(","))])
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.vstack([np.arange(data.shape[1]) / rate, data]).T, delimiter=",", header=header, comments="")
    return path


def write_hits(folder, seeds, change=0.0):
    for seed in seeds:
        write_hit(folder / f"{seed}.csv", hit(seed, change))
    return folder
