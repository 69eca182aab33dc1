"""Masses on springs with modal damping, whose FRFs and modes have a closed form."""

import numpy as np
from scipy import linalg, signal


class Chain:
    """`count` unit masses in a row, fixed at one end. The first mode is at `first_hz`."""

    def __init__(self, count=4, first_hz=20.0, damping=0.01):
        stiffness = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
        stiffness[-1, -1] = 1
        squares, self.shapes = linalg.eigh(stiffness)
        self.hz = first_hz * np.sqrt(squares / squares[0])
        self.damping = np.broadcast_to(damping, count)

    def receptance(self, s, at):
        """(masses, lines) for a force at one mass."""
        omega = 2 * np.pi * self.hz[:, None]
        return (self.shapes * self.shapes[at]) @ (1 / (s**2 + 2 * self.damping[:, None] * omega * s + omega**2))

    def accelerations(self, force, rate, at):
        """Exact for a band-limited force. The transform is long and damped, so that nothing wraps around."""
        size = 4 * len(force)
        fade = 8 * rate / size
        s, window = 2j * np.pi * np.fft.rfftfreq(size, 1 / rate) + fade, np.exp(-fade * np.arange(len(force)) / rate)
        return np.fft.irfft(s**2 * self.receptance(s, at) * np.fft.rfft(force * window, size))[:, : len(force)] / window

    def hits(self, count, rate=1024, samples=4096, at=0, noise=0.0, seed=0):
        """Forces, and their responses."""
        rng, times = np.random.default_rng(seed), np.arange(samples)
        forces = [rng.uniform(60, 140) * np.exp(-(((times - 40) / rng.uniform(2, 2.5)) ** 2)) for _ in range(count)]
        rows = [self.accelerations(force, rate, at) for force in forces]
        return (
            [each + 0.02 * noise * each.max() * rng.normal(size=samples) for each in forces],
            [each + noise * each.std() * rng.normal(size=each.shape) for each in rows],
        )

    def ambient(self, seconds, rate, noise=0.1, seed=0):
        """Accelerations under white noise on every mass."""
        rng, count = np.random.default_rng(seed), round(seconds * rate)
        rows = sum(self.accelerations(rng.normal(size=count), rate, at) for at in range(len(self.hz)))
        return rows + noise * rows.std() * rng.normal(size=rows.shape)


def through_a_card(fine, factor):
    """Sampled behind a steep anti-alias filter, which makes a short pulse ring."""
    return signal.upfirdn(signal.firwin(60 * factor + 1, 0.95 / factor, window=("kaiser", 8)), fine, 1, factor)


CHAIN = Chain(damping=0.02)
FORCES, RESPONSES = CHAIN.hits(4, noise=0.02)
