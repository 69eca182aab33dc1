"""One band of FRFs to poles and residues: found by pLSCF, picked, refined, and tested against the data."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from models.modal import plscf
from models.modal.frf import Complex
from models.modal.mode import mac
from models.modal.residues import FrfBand
from models.modal.stability import pick_poles
from models.scoring.layout import Floats

MOST_POLES = 48
MOST_REFERENCES = 3
MOST_FRFS = 40
LEAST_SHARE = 0.2
LEAST_STRENGTH = 3.0
SECOND_LOOKS = 3

Indices = NDArray[np.intp]


def find_poles(
    frfs: Complex, frequencies: Floats, decay: float, setups: Sequence[Indices]
) -> tuple[Complex, Complex, Floats]:
    """The poles that hold up, their (poles, points, references) residues, and the diagram's rows.

    Each of the `setups` lists points that were measured in the same hits.
    """
    points, references, lines = frfs.shape
    scale = np.abs(frfs).max()
    frfs = frfs / scale
    # A weak mode counts as much as a strong one some way off, while a peak still outweighs its own flanks.
    level = np.log(np.sum(np.abs(frfs) ** 2, axis=(0, 1)))
    weights = np.exp(-ndimage.gaussian_filter1d(level, lines / 16, mode="nearest") / 2)
    wide = weights * (frfs.transpose(1, 0, 2) if points >= references else frfs)
    few = _principal(_principal(wide, min(MOST_REFERENCES, wide.shape[1] // 2 or 1)).transpose(1, 0, 2), MOST_FRFS)
    solved = [each.within(frequencies[0], frequencies[-1]) for each in plscf.solutions(few, frequencies, MOST_POLES)]

    def band(rows: Complex) -> FrfBand:
        return FrfBand(rows.reshape(-1, lines), frequencies, weights, decay)

    reduced = band(_principal(frfs.reshape(-1, lines) * weights, MOST_FRFS) / weights)
    whole = band(frfs)

    def pruned(poles: Complex) -> Complex:
        while len(poles):
            poles = reduced.refine(poles)
            residues = whole.residues(poles).reshape(-1, points, references)
            strengths = reduced.strengths(poles)
            twins = _twins(
                poles=poles,
                residues=residues,
                strengths=strengths,
                together=len(setups) == 1,
                resolution=reduced.resolution,
            )
            doubtful = (strengths < LEAST_STRENGTH) | twins
            if not doubtful.any():
                break
            poles = np.delete(poles, np.argmin(np.where(doubtful, strengths, np.inf)))
        return poles

    clusters, diagram = pick_poles(solved, reduced.resolution, LEAST_SHARE)
    poles = pruned(np.array([each.pole for each in clusters], complex))
    # A mode that only the weaker references see makes no steady column, but it leaves a peak unexplained.
    for _ in range(SECOND_LOOKS):
        more = pruned(np.append(poles, reduced.unexplained(poles)))
        # The worst misfit was singled out, so chance has had its pick: it must be the stronger to count.
        if len(more) <= len(poles) or reduced.strengths(more)[-1] < 2 * LEAST_STRENGTH:
            break
        poles = more
    shapes = np.empty((len(poles), points), complex)
    participation = np.empty((len(poles), references), complex)
    if len(poles):
        # Between set-ups the modes drift, as with temperature. Held still, they would bend the shapes.
        own = [
            (rows, each := band(frfs[rows]), each.refine(poles, as_one=True) if len(setups) > 1 else poles)
            for rows in setups
        ]
        residues = np.hstack([each.residues(moved) for _, each, moved in own]).reshape(len(poles), points, references)
        participation = np.linalg.svd(residues, full_matrices=False)[2][:, 0]
        for rows, each, moved in own:
            shapes[:, rows] = each.shapes(moved, participation)
    return poles, scale * shapes[:, :, None] * participation[:, None, :], diagram


def _principal(frfs: Complex, count: int) -> Complex:
    """Up to `count` combinations along the first axis that keep the most power, and none of mere rounding."""
    flat = frfs.reshape(len(frfs), -1)
    if len(flat) > flat.shape[1]:
        vectors, values = np.linalg.svd(flat, full_matrices=False)[:2]
    else:
        vectors, squares = np.linalg.svd(flat @ flat.conj().T, hermitian=True)[:2]
        values = np.sqrt(squares)
    kept = vectors[:, :count][:, values[:count] > 1e-6 * values[0]]
    return np.asarray(kept.conj().T @ flat).reshape(-1, *frfs.shape[1:])


def _twins(poles: Complex, residues: Complex, strengths: Floats, together: bool, resolution: float) -> np.ndarray:
    """Poles under the peak of a stronger one, which the channels that were measured together cannot tell from it."""
    vectors = residues.reshape(len(poles), -1) if together else np.linalg.svd(residues, full_matrices=False)[2][:, 0]
    width = np.abs(poles.real)[:, None] + np.abs(poles.real) + resolution
    same = (np.abs(poles.imag[:, None] - poles.imag) < width) & (mac(vectors, vectors) > 0.8)
    return np.asarray(np.any(same & (strengths[:, None] < strengths), axis=1))
