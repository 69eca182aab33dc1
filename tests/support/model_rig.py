"""A small modal structure to train on. It shares no code with the mocks or the models."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from models import Input, Layout, fit

RATE = 1024.0
MODES_HZ = np.array([31.0, 74.0, 128.0, 197.0, 263.0, 341.0])
LINES_HZ = np.linspace(5, 400, 150)


@dataclass(frozen=True)
class Rig:
    """Sensors `s0`, `s1`, ... after a `hammer` row, if there is one. An FRF has `LINES_HZ` in place of samples."""

    method: str | None = None
    sensors: int = 8
    force: bool = False
    samples: int = 256
    frf: bool = False
    scale: float = 1.0
    offset: float = 0.0

    @property
    def layout(self):
        channels = (Input("hammer", "N", "force"),) * self.force + tuple(
            Input(f"s{at}", "g") for at in range(self.sensors)
        )
        if self.frf:
            return Layout(channels, len(LINES_HZ), frequencies=tuple(LINES_HZ.tolist()))
        return Layout(channels, self.samples, RATE, 0.0)

    def hits(self, count, seed, *, changed=None, softening=0.0, blow=1.0):
        """`changed` is a sensor whose mode shapes differ, and `softening` the share by which all frequencies fall."""
        rng = np.random.default_rng(seed)
        shapes = np.random.default_rng(0).normal(size=(self.sensors, len(MODES_HZ)))
        if changed is not None:
            shapes[changed] *= [1.6, 0.4, 1.6, 0.4, 1.6, 0.4]
        return [self._hit(rng, shapes, softening, blow) * self.scale + self.offset for _ in range(count)]

    def _hit(self, rng, shapes, softening, blow):
        modes = (MODES_HZ * (1 - softening) * rng.normal(1, 0.001, len(MODES_HZ)))[:, None]
        damping = 0.02 * rng.normal(1, 0.03, modes.shape)
        if self.frf:
            clean = np.abs(shapes @ (1 / (1 - (LINES_HZ / modes) ** 2 + 2j * damping * LINES_HZ / modes)))
            return clean * rng.lognormal(0, 0.02, clean.shape)
        phase = 2 * np.pi * modes * np.arange(self.samples) / RATE
        clean = shapes @ (np.exp(-damping * phase) * np.sin(phase))
        if self.force:
            clean = np.vstack([np.pad([5.0, 15, 20, 15, 5], (0, self.samples - 5)), clean])
        return blow * rng.uniform(0.85, 1.15) * clean + rng.normal(0, 0.01, clean.shape)

    def train(self, count=30, seed=1, **options):
        return fit(self.hits(count, seed), self.layout, method=self.method, **options)

    @property
    def model(self):
        return _trained(self)


_trained = cache(Rig.train)
