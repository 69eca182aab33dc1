"""Covariance-driven stochastic subspace identification (Peeters and De Roeck 1999), with canonical weighting."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from models.modal.stability import OrderSolution
from models.scoring.layout import Floats

LEAST_ORDER = 16
MOST_ORDER = 60
MOST_REFERENCES = 6
BLOCK = 2**14


def correlations(records: Sequence[Floats], lags: int, whole: bool) -> Floats:
    """(lags, channels, channels) sums of y(t + lag) y(t)'.

    Unless `whole`, every lag sums over the same t, which keeps a ring-down an exact sum of damped exponentials.
    """
    total = np.zeros((lags, len(records[0]), len(records[0])))
    for record in records:
        count = record.shape[1] - (0 if whole else lags - 1)
        step = min(count, 16 * lags)
        size = fft.next_fast_len(step + lags, real=True)
        cross = 0.0
        for first in range(0, count, BLOCK // step * step or step):
            starts = range(first, min(first + (BLOCK // step * step or step), count), step)
            late = np.array([fft.rfft(record[:, at : at + step + lags], size) for at in starts])
            early = np.array([fft.rfft(record[:, at : min(at + step, count)], size) for at in starts])
            cross = cross + late.transpose(2, 1, 0) @ early.conj().transpose(2, 0, 1)
        total += fft.irfft(cross, size, axis=0)[:lags]
    return total


def solutions(records: Sequence[Floats], rate_hz: float, rows: int, weighted: bool) -> Iterator[OrderSolution]:
    """State-space models of rising order from `rows` block rows, each pole with its shape.

    The first channels serve as references, so put those with the most in them first.
    """
    channels = len(records[0])
    references = min(channels, MOST_REFERENCES)
    at = np.arange(rows)
    lagged = correlations(records, 2 * rows, whole=weighted)
    hankel = _blocks(lagged[1 + at + at[:, None]][..., :references])
    future = np.eye(rows * channels)
    past = np.eye(rows * references)
    if weighted:
        ahead = lagged[:rows]
        both = np.concatenate([ahead[:0:-1].transpose(0, 2, 1), ahead])
        future = _root(_blocks(both[rows - 1 + at[:, None] - at]))
        past = _root(_blocks(both[rows - 1 + at - at[:, None]][..., :references, :references]))
    left, values, _ = np.linalg.svd(np.linalg.solve(future, np.linalg.solve(past, hankel.T).T), full_matrices=False)
    observability = future @ left * np.sqrt(values)
    most = min(MOST_ORDER, (rows - 1) * references)
    samples = sum(each.shape[1] for each in records)
    if weighted:
        # The values are canonical correlations. Orders far past those that chance cannot explain only split true poles.
        chance = (np.sqrt(rows * channels) + np.sqrt(rows * references)) / np.sqrt(samples)
        most = min(most, 2 * int(np.count_nonzero(values > min(chance, 0.9))) + LEAST_ORDER)
    # Whole sums have fewer terms at later lags, which reads as this much decay.
    bias = weighted * len(records) / samples
    basis, triangle = np.linalg.qr(observability[:-channels, :most])
    shifted = basis.T @ observability[channels:, :most]
    for order in range(2, most + 1, 2):
        # The QR factors of the highest order hold those of all lower ones (Doehler and Mevel 2012).
        roots, vectors = np.linalg.eig(np.linalg.lstsq(triangle[:order, :order], shifted[:order, :order])[0])
        kept = np.abs(roots) > 1e-9
        shapes = (observability[:channels, :order] @ vectors[:, kept]).T
        yield OrderSolution(order, (np.log(roots[kept].astype(complex)) + bias) * rate_hz, shapes.astype(complex))


def _blocks(blocks: Floats) -> Floats:
    return blocks.transpose(0, 2, 1, 3).reshape(blocks.shape[0] * blocks.shape[2], -1)


def _root(covariance: Floats) -> Floats:
    """The ridge keeps a band that a filter has emptied from counting as much as the rest."""
    return np.linalg.cholesky(covariance + 1e-6 * np.trace(covariance) / len(covariance) * np.eye(len(covariance)))
