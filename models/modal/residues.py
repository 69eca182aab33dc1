"""Fitting a band of FRFs with given poles: moving the poles to the best fit, and dropping those that do nothing."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from models.modal.frf import Complex
from models.modal.stability import MAX_DAMPING
from models.scoring.layout import Floats

DEGREE = 5  # of the polynomial that stands for the modes outside the band, and for the poles' conjugates
STEPS = 12
ACCURACY = 0.01  # No FRF is better than this, however little noise it has.


class FrfBand:
    """`frfs` is (FRFs, lines), and `weights` says how much each line counts. `resolution` is in rad/s."""

    def __init__(self, frfs: Complex, frequencies: Floats, weights: Floats, added_decay: float) -> None:
        self._s = 2j * np.pi * frequencies
        self._weights = weights[:, None]
        self._smooth = chebvander(np.interp(frequencies, frequencies[[0, -1]], [-1, 1]), min(DEGREE, len(weights) // 8))
        self._data = frfs.T * self._weights
        self.resolution = float(np.median(np.abs(np.diff(self._s))))
        # An exponential window shortens the record, and so makes the noise of neighbouring lines alike.
        self._grain = max(self.resolution, 2 * np.pi * added_decay)

    def _basis(self, poles: Complex) -> Complex:
        return np.asarray(np.hstack([np.abs(poles.real) / (self._s[:, None] - poles), self._smooth]) * self._weights)

    def _solve(self, poles: Complex) -> tuple[Complex, Complex, Complex, Complex]:
        basis = self._basis(poles)
        gram = basis.conj().T @ basis
        inverse = np.asarray(np.linalg.inv(gram + 1e-12 * np.diag(np.diag(gram))), complex)
        coefficients = inverse @ (basis.conj().T @ self._data)
        return basis, inverse, coefficients, self._data - basis @ coefficients

    def residues(self, poles: Complex) -> Complex:
        """(poles, FRFs)."""
        return np.asarray(self._solve(poles)[2][: len(poles)] * np.abs(poles.real)[:, None])

    def refine(self, poles: Complex, *, as_one: bool = False) -> Complex:
        """Levenberg-Marquardt on the poles alone, the residues following by least squares (variable projection).

        With `as_one`, they all move by one factor.
        """
        damping = 1e-4
        count = len(poles)
        ways = poles[:, None] if as_one else np.eye(count)
        basis, inverse, coefficients, left = self._solve(poles)
        for _ in range(STEPS if count else 0):
            slopes = basis[:, :count] / (self._s[:, None] - poles)
            own = coefficients[:count]
            slopes -= basis @ (inverse @ (basis.conj().T @ slopes))
            normal = ways.conj().T @ ((slopes.conj().T @ slopes) * (own.conj() @ own.T)) @ ways
            gradient = ways.conj().T @ np.sum((slopes.conj().T @ left) * own.conj(), axis=1)
            step = ways @ np.linalg.solve(normal + np.diag(damping * np.diag(normal) + 1e-300), gradient)
            reach = np.abs(poles.real) + self.resolution
            moved = poles + step * np.minimum(1, reach / np.maximum(np.abs(step), 1e-300))
            moved = np.clip(moved.real, -2 * MAX_DAMPING * np.abs(moved), -1e-3 * self.resolution) + 1j * moved.imag
            tried = self._solve(moved)
            gain = 1 - np.sum(np.abs(tried[3]) ** 2) / max(np.sum(np.abs(left) ** 2), 1e-300)
            if gain <= 0:
                damping *= 30
                continue
            poles = moved
            basis, inverse, coefficients, left = tried
            damping = damping / 5
            if gain < 1e-4:
                break
        return poles

    def shapes(self, poles: Complex, participation: Complex) -> Complex:
        """(poles, points), given a row of participation in the references a pole. The FRFs run point by point."""
        smooth = np.linalg.qr(self._smooth * self._weights)[0]
        basis = self._basis(poles)[:, : len(poles)]
        basis -= smooth @ (smooth.T @ basis)
        gram = (basis.conj().T @ basis) * (participation.conj() @ participation.T)
        along = (basis.conj().T @ self._data).reshape(len(poles), -1, participation.shape[1])
        right = np.sum(along * participation.conj()[:, None, :], axis=2)
        return np.asarray(np.linalg.solve(gram + 1e-12 * np.diag(np.diag(gram)), right) * np.abs(poles.real)[:, None])

    def unexplained(self, poles: Complex) -> Complex:
        """First guesses at poles for the two places, away from all peaks, where the fit leaves most."""
        omega = self._s.imag
        left = np.sum(np.abs(self._solve(poles)[3]) ** 2, axis=1)
        ratio = np.median(-poles.real / np.abs(poles)) if len(poles) else 0.01
        guesses = list(poles)
        for _ in range(2):
            for pole in guesses:
                left[np.abs(omega - pole.imag) < 2 * (abs(pole.real) + self.resolution)] = 0
            if left.any():
                guesses.append(complex(-ratio * omega[left.argmax()], omega[left.argmax()]))
        return np.array(guesses[len(poles) :], complex)

    def strengths(self, poles: Complex) -> Floats:
        """By pole, what the fit would lose without it, over what is left unexplained around its peak."""
        _, inverse, coefficients, left = self._solve(poles)
        count = len(poles)
        lost = np.sum(np.abs(coefficients[:count]) ** 2, axis=1) / np.abs(np.diag(inverse)[:count])
        reach = np.maximum(3 * np.abs(poles.real), 6 * self._grain)
        near = np.abs(self._s.imag[:, None] - poles.imag) <= reach
        near[np.argmin(np.abs(self._s.imag[:, None] - poles.imag), axis=0), np.arange(count)] = True
        floor = ACCURACY**2 * np.sum(np.abs(self._data) ** 2, axis=1)
        return np.asarray(lost / np.maximum((np.sum(np.abs(left) ** 2, axis=1) + floor) @ near, 1e-300))
