"""The poly-reference least-squares complex frequency-domain estimator (Guillaume et al. 2003; Peeters et al. 2004)."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from models.modal.frf import Complex
from models.modal.stability import OrderSolution
from models.scoring.layout import Floats


def solutions(frfs: Complex, frequencies: Floats, most_poles: int) -> Iterator[OrderSolution]:
    """Right matrix fractions of rising order for (outputs, references, lines), each pole with its participation.

    The band is laid over the whole unit circle with complex coefficients, which keeps the equations well conditioned
    however narrow it is.
    """
    _, references, lines = frfs.shape
    omega = 2 * np.pi * frequencies
    centre = (omega[0] + omega[-1]) / 2
    step = 1.8 * np.pi / (omega[-1] - omega[0])
    most = max(2, min(most_poles // references, lines // (2 * references + 2)))
    powers = np.exp(1j * step * np.outer(np.arange(-most, most + 1), omega - centre))
    # Every block of the normal equations is one of these sums, by the difference of two powers.
    plain = powers.sum(axis=1)
    single = np.einsum("dl,orl->dor", powers, frfs, optimize=True)
    double = (powers @ np.einsum("orl,osl->lrs", frfs.conj(), frfs).reshape(lines, -1)).reshape(
        -1, references, references
    )
    for order in range(1, most + 1):
        lag = most + np.arange(order + 1) - np.arange(order + 1)[:, None]
        size = (order + 1) * references
        mixed = single[lag].transpose(0, 2, 1, 3).reshape(order + 1, -1)
        reduced = linalg.solve_triangular(
            np.linalg.cholesky(plain[lag] + 1e-12 * lines * np.eye(order + 1)), mixed, lower=True
        )
        reduced = reduced.reshape(-1, size)
        normal = double[lag].transpose(0, 2, 1, 3).reshape(size, size) - reduced.conj().T @ reduced
        # With the lowest coefficient fixed, the poles that only fit noise come out unstable, and so drop away.
        ridge = 1e-13 * np.trace(double[most]).real * np.eye(size - references)
        higher = np.linalg.solve(normal[references:, references:] + ridge, -normal[references:, :references])
        companion = np.eye(order * references, k=references, dtype=complex)
        companion[:, :references] = -higher
        inverse, vectors = np.linalg.eig(companion.T)
        kept = np.abs(inverse) > 1e-9
        poles = -np.log(inverse[kept]) / step + 1j * centre
        yield OrderSolution(order * references, poles, vectors[:references, kept].T)
