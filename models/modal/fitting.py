"""Modes from FRFs: poles by pLSCF in overlapping bands, picked, refined and tested; shapes from their residues."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from models.errors import ModelError
from models.layout import Floats
from models.modal import plscf
from models.modal.frf import Complex
from models.modal.mode import Identification, Mode, mac
from models.modal.residues import Band
from models.modal.stability import MAX_DAMPING, pick

MIN_LINES = 24
BAND_RATIO, BAND_LINES = 2.5, 120  # A band spans this ratio of frequencies, and no fewer lines.
MARGIN = 0.3  # of a band's width, on either side, so that a mode at its edge is seen whole
MOST_POLES = 48
MOST_REFERENCES, MOST_FRFS = 3, 40
LEAST_SHARE = 0.2
LEAST_STRENGTH = 3.0


def fit_modes(
    frfs: Complex,
    frequencies: Floats,
    *,
    band_hz: tuple[float, float] | None = None,
    added_decay: float = 0.0,
    together: bool = True,
) -> Identification:
    """Identify the modes in (points, references, lines) FRFs of any one kind. A shape has an entry for each point.

    `added_decay`, in 1/s, is that of an exponential window and is taken out. `together` says that all points were
    measured in the same hits. If not, a mode moves a little from point to point, and must not be counted twice.
    """
    frfs, frequencies = np.asarray(frfs, complex), np.asarray(frequencies, float)
    if frfs.ndim != 3 or frfs.shape[2:] != frequencies.shape or np.any(np.diff(frequencies) <= 0):
        raise ModelError("give FRFs as (points, references, lines), and the lines' rising frequencies")
    low, high = band_hz or (0.0, math.inf)
    usable = (frequencies > 0) & np.isfinite(frfs).all(axis=(0, 1)) & frfs.any(axis=(0, 1))
    wanted = usable & (frequencies >= low) & (frequencies <= high)
    if np.count_nonzero(wanted) < MIN_LINES:
        raise ModelError(
            f"the band holds {np.count_nonzero(wanted)} usable lines, and a fit needs {MIN_LINES}; widen it"
        )
    found: list[tuple[complex, Complex]] = []
    rows = []
    for first, last, near in _bands(frequencies[wanted], frequencies):
        poles, residues, diagram = _fit_band(
            frfs[..., near & usable], frequencies[near & usable], added_decay, together
        )
        rows.append(diagram[(diagram[:, 0] >= first) & (diagram[:, 0] < last)])
        earlier = list(found)
        for pole, residue in zip(poles, residues, strict=True):
            # Two bands may each put a mode on the other's side of their edge, or each on its own.
            inside = max(first - abs(pole.real) / 20, frequencies[wanted][0]) <= abs(pole) / (2 * np.pi)
            inside &= abs(pole) / (2 * np.pi) <= min(
                last + abs(pole.real) / 20, frequencies[wanted][-1] - abs(pole.real) / 3
            )
            if inside and not any(abs(pole - other) < abs(pole.real) for other, _ in earlier):
                found.append((pole, residue))
    found = sorted((each for each in found if _is_damped(each[0], added_decay)), key=lambda each: abs(each[0]))
    modes, parts = [], []
    for pole, residue in found:
        left, values, right = np.linalg.svd(residue, full_matrices=False)
        parts.append(values[0] * np.outer(left[:, 0], right[0]))
        modes.append(Mode.of(complex(min(pole.real + added_decay, 0), pole.imag), left[:, 0]))
    diagram = np.vstack(rows)
    diagram[:, 1] -= added_decay / (2 * np.pi * diagram[:, 0])
    fitted = _synthesise([pole for pole, _ in found], parts, frfs[..., wanted], frequencies[wanted])
    return Identification(
        modes, diagram, frequencies[wanted], np.sum(np.abs(frfs[..., wanted]) ** 2, axis=(0, 1)), fitted
    )


def _is_damped(pole: complex, added_decay: float) -> bool:
    """A pole with clearly less damping than the window alone gives is no structure's."""
    return -0.2 * added_decay <= -pole.real - added_decay < MAX_DAMPING * abs(pole)


def _bands(wanted: Floats, frequencies: Floats) -> Iterator[tuple[float, float, np.ndarray]]:
    """Each band's edges, and which lines its fit takes."""
    first = 0
    while first < len(wanted) - 1:
        last = max(first + BAND_LINES, int(np.searchsorted(wanted, BAND_RATIO * wanted[first])))
        last = len(wanted) - 1 if last + (last - first) // 2 >= len(wanted) else last
        low, high = wanted[first], wanted[last]
        margin = MARGIN * (high - low)
        # Beyond the wanted band the force may fade, so the fit goes only a little past it.
        reach = max(low - margin, low / 1.5), min(high + margin, 1.05 * wanted[-1])
        yield low, high, (frequencies >= reach[0]) & (frequencies <= reach[1])
        first = last


def _fit_band(frfs: Complex, frequencies: Floats, decay: float, together: bool) -> tuple[Complex, Complex, Floats]:
    """The poles that hold up, their (poles, points, references) residues, and the diagram's rows."""
    points, references, lines = frfs.shape
    frfs = frfs / (scale := np.abs(frfs).max())
    # A weak mode counts as much as a strong one some way off, while a peak still outweighs its own flanks.
    weights = ndimage.gaussian_filter1d(np.log(np.sum(np.abs(frfs) ** 2, axis=(0, 1))), lines / 16, mode="nearest")
    weights = np.exp(-weights / 2)
    tall = frfs if points >= references else frfs.transpose(1, 0, 2)
    few = _principal(
        _principal((tall * weights).transpose(1, 0, 2), min(MOST_REFERENCES, len(tall) // 2 or 1)).transpose(1, 0, 2),
        MOST_FRFS,
    )
    reduced = Band(
        _principal(frfs.reshape(-1, 1, lines) * weights, MOST_FRFS)[:, 0] / weights, frequencies, weights, decay
    )
    solved = [each.within(frequencies[0], frequencies[-1]) for each in plscf.solutions(few, frequencies, MOST_POLES)]
    clusters, diagram = pick(solved, reduced.resolution, LEAST_SHARE)
    poles, whole = (
        np.array([each.pole for each in clusters], complex),
        Band(frfs.reshape(-1, lines), frequencies, weights, decay),
    )
    while len(poles):
        poles = reduced.refine(poles)
        residues, strengths = whole.residues(poles).reshape(-1, points, references), reduced.strengths(poles)
        doubtful = (strengths < LEAST_STRENGTH) | _twins(poles, residues, strengths, together, reduced.resolution)
        if not doubtful.any():
            return poles, residues * scale, diagram
        poles = np.delete(poles, np.argmin(np.where(doubtful, strengths, np.inf)))
    return poles, np.empty((0, points, references), complex), diagram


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


def _synthesise(poles: list[complex], residues: list[Complex], frfs: Complex, frequencies: Floats) -> Complex:
    """The modes as reported, and terms for those below and above the band."""
    s, total = 2j * np.pi * frequencies, np.zeros(frfs.shape, complex)
    for pole, residue in zip(poles, residues, strict=True):
        total += residue[..., None] / (s - pole) + residue.conj()[..., None] / (s - pole.conjugate())
    left, x = (frfs - total).reshape(-1, len(s)), s / abs(s[-1])
    weights = 1 / np.sqrt(np.sum(np.abs(frfs) ** 2, axis=(0, 1)))
    basis = np.column_stack([x**power / np.abs(x**power).max() for power in range(-2, 3)])
    coefficients = np.linalg.lstsq(basis * weights[:, None], (left * weights).T)[0]
    return np.asarray(total + (basis @ coefficients).T.reshape(frfs.shape))
