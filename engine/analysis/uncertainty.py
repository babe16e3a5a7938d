"""Propagate uncertainty in a parameter to the link flows, by the delta method.

With the parameters' covariance K = L Lᵀ, Var[v] is the squared length of each row of J L, and
Cov[v, θ] = J K. The columns of J L are solved for one by one when they are few or the system is
factored. Otherwise Var[v] is the mean of (J L z)² over random signs z.

In a thinned matrix, a row that was drawn with the chance π stands for 1/π cells like itself. Their
independent errors partly cancel, so its coefficient of variation is √π times that of a cell.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from scipy.special import ndtri

from ..errors import InputError, require_choice
from ..formatting import figure
from ..model import columns
from ..model.demand import chances_of
from ..monitor import Monitor
from .jacobians import cost_derivatives, jacobian
from .operating_point import OperatingPoint

UNCERTAIN_PARAMETERS = ("capacity", "free_flow_time", "demand")
_PROBES = 400
_MOST_DIRECT_COLUMNS = 6000
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Uncertainty:
    parameter: str
    flow: np.ndarray
    std: np.ndarray
    """By link: the flow's standard deviation."""
    sampling_error: np.ndarray
    """By link: the standard error of ``std``. All zero unless random probes were used."""
    _jacobian: LinearOperator = field(repr=False)
    _root: sparse.csc_matrix = field(repr=False)

    @property
    def cv(self) -> np.ndarray:
        """Deviation over flow, and zero on an empty link."""
        return np.divide(self.std, self.flow, out=np.zeros_like(self.std), where=self.flow > 0)

    def interval(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """Return each link's normal interval, cut off at zero."""
        if not 0 < level < 1:
            raise InputError(f"level is {level!r}. Use a share such as 0.95.")
        half = ndtri(0.5 + level / 2) * self.std
        return np.maximum(self.flow - half, 0), self.flow + half

    def correlation(self, link: int) -> np.ndarray:
        """Return the correlation of one link's flow with each parameter. It is never sampled."""
        unit = np.zeros(len(self.flow))
        unit[link] = 1
        row = self._root.T @ self._jacobian.rmatvec(unit)
        parameter_std = np.sqrt(np.asarray(self._root.multiply(self._root).sum(axis=1)).ravel())
        scale = np.linalg.norm(row) * parameter_std
        return np.divide(self._root @ row, scale, out=np.zeros_like(scale), where=scale > 0)


def propagate(
    point: OperatingPoint,
    parameter: str,
    cv: ArrayLike | None,
    std: ArrayLike | None,
    covariance: ArrayLike | None,
    among: ArrayLike | None,
    monitor: Monitor,
) -> Uncertainty:
    require_choice("parameter", parameter, UNCERTAIN_PARAMETERS)
    operator = jacobian(point, parameter, monitor=monitor.silent())
    root = _covariance_root(point, parameter, cv, std, covariance, among)
    flow, matters = point.flow[: point.network.link_count], np.ones(root.shape[0])
    if parameter != "demand":
        matters = 1.0 * (cost_derivatives(point, parameter)[0, : len(flow)] * flow != 0)
    active = root[:, np.flatnonzero(abs(root).T @ matters)]

    count, start = active.shape[1], 0.0
    if count > 20:
        start = 0.3
        point.prepare(monitor.part(0, start, "Factoring the system"))
    is_cheap = point.feedback().is_direct and parameter != "demand"
    is_sampled = count > (_MOST_DIRECT_COLUMNS if is_cheap else _PROBES)
    solves = _PROBES if is_sampled else count
    block = max(_CELLS_AT_ONCE // max(operator.shape), 1) if is_cheap else 4
    generator = np.random.default_rng(0)
    squares, fourth_powers = np.zeros((2, len(flow)))
    for first in range(0, solves, block):
        monitor.part(start, 1, "Propagating the uncertainty").report(first / solves)
        width = min(block, solves - first)
        if is_sampled:
            directions = active @ generator.choice([-1.0, 1.0], (count, width))
        else:
            directions = active[:, first : first + width].toarray()
        square = operator.matmat(directions) ** 2
        squares += square.sum(axis=1)
        fourth_powers += (square**2).sum(axis=1)

    deviation, error = np.sqrt(squares / (solves if is_sampled else 1)), np.zeros_like(squares)
    if is_sampled:
        variance_error = np.sqrt(
            np.maximum(fourth_powers / solves - deviation**4, 0) / (solves - 1)
        )
        np.divide(variance_error, 2 * deviation, out=error, where=deviation > 0)
    return Uncertainty(parameter, flow, deviation, error, jacobian(point, parameter), root)


def _covariance_root(
    point: OperatingPoint,
    parameter: str,
    cv: ArrayLike | None,
    std: ArrayLike | None,
    covariance: ArrayLike | None,
    among: ArrayLike | None,
) -> sparse.csc_matrix:
    if sum(given is not None for given in (cv, std, covariance)) != 1:
        raise InputError("Give exactly one of cv, std and covariance.")
    if parameter == "demand":
        demands = [part.travel_class.demand for part in point.classes]
        size = np.concatenate(
            [d.trips * np.nan_to_num(chances_of(d), nan=1) ** 0.5 for d in demands]
        )
    else:
        size = np.nan_to_num(getattr(point.network, parameter), posinf=0)
    rows = np.arange(len(size)) if among is None else columns.indices("among", among, len(size))
    if covariance is not None:
        root = sparse.csc_matrix(_square_root(covariance, len(rows)))
    elif std is not None:
        root = sparse.diags(columns.amounts("std", std, len(rows)))
    else:
        root = sparse.diags(columns.amounts("cv", cast(ArrayLike, cv), len(rows)) * size[rows])
    return (sparse.identity(len(size), format="csc")[:, rows] @ root).tocsc()


def _square_root(covariance: ArrayLike | sparse.spmatrix, size: int) -> np.ndarray:
    matrix = np.asarray(getattr(covariance, "toarray", lambda: covariance)(), float)
    if matrix.shape != (size, size):
        raise InputError(
            f"The covariance matrix has the shape {matrix.shape}, for {figure(size)} parameters. "
            "Give one row and column for each, or name its parameters with 'among'."
        )
    scale = np.abs(matrix).max()
    if not np.isfinite(scale) or np.abs(matrix - matrix.T).max() > 1e-6 * scale:
        raise InputError("The covariance matrix must be symmetric, with no missing values.")
    variance, direction = np.linalg.eigh(matrix)
    if variance.min() < -1e-6 * scale:
        raise InputError(
            "The covariance matrix gives a negative variance. "
            "Check that no correlation in it exceeds 1 or contradicts the others."
        )
    kept = variance > 1e-14 * scale
    return direction[:, kept] * np.sqrt(variance[kept])
