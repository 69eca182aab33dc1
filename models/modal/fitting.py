"""Modes from FRFs: poles from overlapping bands, shapes from their residues, and the FRFs that they make."""

import math
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from models.errors import ModelError
from models.modal.frf import Complex
from models.modal.mode import Identification, Mode
from models.modal.pole_finding import find_poles
from models.modal.stability import MAX_DAMPING
from models.scoring.layout import Floats

MIN_LINES = 24
LOWEST_LINE = 2.5  # Under it, drift cannot be told from a mode.
BAND_RATIO = 2.5  # A band spans this ratio of frequencies.
BAND_LINES = 120  # It has no fewer lines than this.
MARGIN = 0.3  # of a band's width, on either side, so that a mode at its edge is seen whole


def fit_modes(
    frfs: Complex,
    frequencies: Floats,
    *,
    band_hz: tuple[float, float] | None = None,
    added_decay: float = 0.0,
    setups: Sequence[Hashable] | None = None,
) -> Identification:
    """Identify the modes in (points, references, lines) FRFs of any one kind. A shape has an entry for each point.

    `added_decay`, in 1/s, is that of an exponential window and is taken out. Where the points were not all
    measured in the same hits, `setups` names each one's: a mode may then move a little from one to the next.
    """
    frfs = np.asarray(frfs, complex)
    frequencies = np.asarray(frequencies, float)
    if frfs.ndim != 3 or frfs.shape[2:] != frequencies.shape or np.any(np.diff(frequencies) <= 0):
        raise ModelError("give FRFs as (points, references, lines), and the lines' rising frequencies")
    names = [0] * len(frfs) if setups is None else list(setups)
    if len(names) != len(frfs):
        raise ModelError("give a set-up for each point")
    groups = [np.flatnonzero([each == name for each in names]) for name in dict.fromkeys(names)]
    low, high = band_hz or (0.0, math.inf)
    usable = (frequencies > 0) & np.isfinite(frfs).all(axis=(0, 1)) & frfs.any(axis=(0, 1))
    wanted = usable & (frequencies >= max(low, LOWEST_LINE * np.ptp(frequencies[:2]))) & (frequencies <= high)
    if np.count_nonzero(wanted) < MIN_LINES:
        raise ModelError(
            f"the band holds {np.count_nonzero(wanted)} usable lines, and a fit needs {MIN_LINES}; widen it"
        )
    found: list[tuple[complex, Complex]] = []
    rows = []
    lowest, highest = frequencies[wanted][[0, -1]]
    line_hz = frequencies[1] - frequencies[0]
    for first, last, near in _bands(frequencies[wanted], frequencies):
        poles, residues, diagram = find_poles(frfs[..., near & usable], frequencies[near & usable], added_decay, groups)
        rows.append(diagram[(diagram[:, 0] >= first) & (diagram[:, 0] < last)])
        earlier = list(found)
        for pole, residue in zip(poles, residues, strict=True):
            # Two bands may each put a mode on the other's side of their edge, or each on its own.
            hz = pole.imag / (2 * np.pi)
            slack = abs(pole.real) / 20
            inside = max(first - slack, lowest) <= hz <= min(last + slack, highest - abs(pole.real) / 3)
            # Among the first lines, a pole too sharp for them to resolve only fits what is left of drift.
            inside &= hz > 4 * LOWEST_LINE * line_hz or -pole.real > line_hz / 2
            if inside and not any(abs(pole - other) < abs(pole.real) for other, _ in earlier):
                found.append((pole, residue))
    found = sorted((each for each in found if _is_damped(each[0], added_decay)), key=lambda each: abs(each[0]))
    modes = []
    for pole, residue in found:
        own = complex(min(pole.real + added_decay, 0), pole.imag)
        shape = residue[:, np.abs(residue).sum(axis=0).argmax()]
        modes.append(Mode.of(own, shape, _remark(own, line_hz)))
    diagram = np.vstack(rows)
    diagram[:, 1] -= added_decay / (2 * np.pi * diagram[:, 0])
    lines = frequencies[wanted]
    measured = frfs[..., wanted]
    modal = _sum(found, lines, measured.shape)
    lowered = None
    if added_decay:
        freed = [(complex(min(pole.real + added_decay, -1e-9), pole.imag), residue) for pole, residue in found]
        lowered = _sum(freed, lines, measured.shape) - modal
    power = np.sum(np.abs(measured) ** 2, axis=(0, 1))
    fitted = modal + _outside(measured - modal, lines, measured)
    return Identification(modes=modes, poles=diagram, frequencies=lines, measured=power, fitted=fitted, lowered=lowered)


def _is_damped(pole: complex, added_decay: float) -> bool:
    """A pole with clearly less damping than the window alone gives is no structure's."""
    return -0.2 * added_decay <= -pole.real - added_decay < MAX_DAMPING * abs(pole)


def _remark(pole: complex, line_hz: float) -> str | None:
    hz = pole.imag / (2 * np.pi)
    if -pole.real < line_hz and any(
        abs(hz - mains * round(hz / mains)) < line_hz and hz > mains / 2 for mains in (50, 60)
    ):
        return "hardly damped, and at a harmonic of the mains: perhaps hum"
    return None


def _bands(wanted: Floats, frequencies: Floats) -> Iterator[tuple[float, float, np.ndarray]]:
    """Each band's edges, and which lines its fit takes."""
    first = 0
    while first < len(wanted) - 1:
        last = max(first + BAND_LINES, int(np.searchsorted(wanted, BAND_RATIO * wanted[first])))
        last = len(wanted) - 1 if last + (last - first) // 2 >= len(wanted) else last
        low = wanted[first]
        high = wanted[last]
        margin = MARGIN * (high - low)
        # Beyond the wanted band the force may fade, so the fit goes only a little past it.
        reach = max(low - margin, low / 1.5), min(high + margin, 1.05 * wanted[-1])
        yield low, high, (frequencies >= reach[0]) & (frequencies <= reach[1])
        first = last


def _sum(found: list[tuple[complex, Complex]], frequencies: Floats, shape: tuple[int, ...]) -> Complex:
    s = 2j * np.pi * frequencies
    total = np.zeros(shape, complex)
    for pole, residue in found:
        total += residue[..., None] / (s - pole) + residue.conj()[..., None] / (s - pole.conjugate())
    return total


def _outside(left: Complex, frequencies: Floats, frfs: Complex) -> Complex:
    """The terms for the modes below and above the band, fitted to what those within it have `left`."""
    x = frequencies / frequencies[-1]
    weights = 1 / np.sqrt(np.sum(np.abs(frfs) ** 2, axis=(0, 1)))
    basis = np.column_stack([x**power / np.max(x**power) for power in range(-2, 3)])
    coefficients = np.linalg.lstsq(basis * weights[:, None], (left.reshape(-1, len(x)) * weights).T)[0]
    return np.asarray((basis @ coefficients).T.reshape(left.shape))
