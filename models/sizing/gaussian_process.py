"""Universal Kriging in one variable: a Hermite trend, an exponential kernel and a nugget."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from numpy.polynomial.hermite_e import herme2poly, hermevander
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from sklearn.linear_model import lars_path
from spox import Var

from models.scoring.layout import Floats
from models.sizing.calibrated import scalar

DEGREE = 3
BOUNDS = ((-7.0, 3.0), (-9.0, 5.0))  # of ln(theta) and ln(nugget)
STARTS = 4  # along each, since the likelihood has several optima
LEAST_VARIANCE = 1e-18  # A trend may fit exactly.
_NORMS = np.sqrt([math.factorial(degree) for degree in range(DEGREE + 1)])


def hermite(inputs: Floats, degrees: Sequence[int]) -> Floats:
    """(inputs, degrees): the polynomials that are orthonormal under the standard normal distribution."""
    basis: Floats = (hermevander(inputs, DEGREE) / _NORMS)[:, list(degrees)]
    return basis


def ranked_degrees(inputs: Floats, targets: Floats) -> list[int]:
    """The constant, then the degrees in the order that least-angle regression takes them."""
    distinct = len(np.unique(inputs.round(3)))
    columns = hermite(inputs, range(1, min(DEGREE, distinct - 1) + 1))
    columns -= columns.mean(axis=0)
    active = lars_path(columns / np.linalg.norm(columns, axis=0), targets - targets.mean(), method="lar")[1]
    return [0, *(int(column) + 1 for column in active)]


class GaussianProcess:
    """Fitted at a given correlation length `theta` and `nugget`, which is the noise as a share of `variance`."""

    def __init__(self, inputs: Floats, targets: Floats, degrees: Sequence[int], theta: float, nugget: float) -> None:
        self.inputs = inputs
        self.targets = targets
        self.degrees = degrees
        self.theta = theta
        self.nugget = nugget
        kernel = np.exp(-np.abs(inputs[:, None] - inputs) / theta) + nugget * np.eye(len(inputs))
        self._root = cholesky(kernel, lower=True, check_finite=False)
        # Whitened by the kernel's root, the trend is an ordinary least-squares fit.
        self._axes, self._triangle = np.linalg.qr(self._whiten(hermite(inputs, degrees)))
        white = self._whiten(targets)
        self._beta = solve_triangular(self._triangle, self._axes.T @ white)
        self._residual = white - self._axes @ (self._axes.T @ white)
        self.variance = max(float(np.mean(self._residual**2)), LEAST_VARIANCE)

    @classmethod
    def likeliest(cls, inputs: Floats, targets: Floats, degrees: Sequence[int]) -> Self:
        """With the `theta` and `nugget` of greatest likelihood."""

        def deviance(logs: Sequence[float]) -> float:
            return cls(inputs, targets, degrees, *np.exp(logs)).deviance

        start = min(product(*(np.linspace(*ends, 2 * STARTS + 1)[1::2] for ends in BOUNDS)), key=deviance)
        best = minimize(deviance, start, method="L-BFGS-B", bounds=BOUNDS, options={"eps": 1e-6, "ftol": 1e-7})
        return cls(inputs, targets, degrees, *np.exp(best.x))

    @classmethod
    def optimal(cls, inputs: Floats, targets: Floats) -> Self:
        """Of the nested trends, the one with the least leave-one-out error."""
        ranked = ranked_degrees(inputs, targets)
        nested = (cls.likeliest(inputs, targets, ranked[: count + 1]) for count in range(len(ranked)))
        return min(nested, key=lambda process: float(np.mean(process.left_out() ** 2)))

    @property
    def deviance(self) -> float:
        """-2 ln(likelihood), less a constant."""
        return len(self.inputs) * math.log(self.variance) + 2 * float(np.log(np.diag(self._root)).sum())

    def left_out(self) -> Floats:
        """Each target less its prediction from all the others."""
        whitener = self._whiten(np.eye(len(self.inputs)))
        precisions = np.sum((whitener - self._axes @ (self._axes.T @ whitener)) ** 2, axis=0)
        errors: Floats = self._residual @ whitener / np.maximum(precisions, LEAST_VARIANCE)
        return errors

    def predict(self, at: float) -> tuple[float, float]:
        """The mean and standard deviation of a further observation, its noise included."""
        trend = hermite(np.array([at]), self.degrees)[0]
        near = self._whiten(np.exp(-np.abs(at - self.inputs) / self.theta))
        doubt = self._axes.T @ near - solve_triangular(self._triangle, trend, trans="T")
        share = 1 + self.nugget - near @ near + doubt @ doubt
        return float(trend @ self._beta + near @ self._residual), math.sqrt(self.variance * share)

    def graph(self, at: Var) -> tuple[Var, Var]:
        """`predict`, as ONNX operators."""
        monomials = np.zeros((len(self.degrees), DEGREE + 1))
        for row, degree in enumerate(self.degrees):
            monomials[row, : degree + 1] = herme2poly(np.eye(DEGREE + 1)[degree]) / _NORMS[degree]
        trend = _times(monomials, op.pow(at, op.const(np.arange(DEGREE + 1.0))))
        kernel = op.exp(op.div(op.abs(op.sub(at, op.const(self.inputs))), scalar(-self.theta)))
        near = _times(self._whiten(np.eye(len(self.inputs))), kernel)
        doubt = op.sub(_times(self._axes.T, near), _times(np.linalg.inv(self._triangle).T, trend))
        share = op.add(op.sub(scalar(1 + self.nugget), _dot(near, near)), _dot(doubt, doubt))
        mean = op.add(_dot(trend, op.const(self._beta)), _dot(near, op.const(self._residual)))
        return mean, op.sqrt(op.mul(scalar(self.variance), share))

    def _whiten(self, values: Floats) -> Floats:
        white: Floats = solve_triangular(self._root, values, lower=True, check_finite=False)
        return white


def _times(matrix: Floats, vector: Var) -> Var:
    return op.matmul(op.const(np.ascontiguousarray(matrix)), vector)


def _dot(first: Var, second: Var) -> Var:
    return op.reduce_sum(op.mul(first, second), keepdims=0)
