"""Observations with known covariances, and their likelihood at candidate atoms.

Throughout, k_j(t) is row j's density at t over its own peak, so it lies in (0, 1], and
f_j = sum_m w_m k_j(t_m). Dividing rows by constants changes neither the optimal prior nor
D(t) = mean_j k_j(t) / f_j.
"""

import numpy as np
from scipy import sparse

from localopt.base import symmetric
from localopt.base.arrays import Floats, Ints
from localopt.shrinkage.mixture.lattice import lattice, levels
from localopt.shrinkage.mixture.neighbours import by_neighbourhood

_CHUNK = 2**16  # entries handled at once, to stay in cache
_GATHERED = 2**22  # likewise, to bound memory
_NO_WEIGHTS = np.zeros(0)
# Interpolation errs in proportion to a row's peak, so it serves only rows whose f is well above 0.
_WELL_FITTED = 1e-3


class SolverFailure(RuntimeError):
    """An engine gave no usable weights for a kernel."""


class Sample:
    """Its passes over the kernel are quickest on atoms in the order of ``by_neighbourhood``."""

    def __init__(self, points: Floats, covariances: Floats) -> None:
        self.points, self.covariances, self.size = points, covariances, len(points)
        self.spread = np.sqrt(symmetric.diagonal(covariances))
        (xx, xy, yy), (x, y) = symmetric.entries(symmetric.inverse(covariances)), points.T
        # What a row adds to a precision-weighted mean: 1, P and P z.
        self.pulls = np.column_stack([1 + 0 * x, xx, xy, yy, xx * x + xy * y, xy * x + yy * y])
        # log k_j(t) is minus the sum of two squares, each affine in t. Expanding them instead would
        # lose thin rows far from the origin to cancellation.
        a, b, d = np.sqrt(xx / 2), xy / np.sqrt(2 * xx), np.sqrt(0.5) / self.spread[:, 1]
        self._rows = np.column_stack([a, b, -a * x - b * y, d, -d * y])
        self._exact: Ints | slice = slice(None)
        self._levels: list[tuple[Ints, float]] = []

    def coarsen(self, atoms: Floats, fitted: Floats) -> None:
        """From now on, interpolate vague rows wherever that pays for priors like this one."""
        widths = np.sqrt(symmetric.eigenvalues(self.covariances)[0].clip(0))
        self._levels = levels(
            widths * (fitted > _WELL_FITTED),
            atoms,
            lambda rows, points: self.scaled(points, fitted, 1e-10, rows).nnz,
        )
        is_exact = np.ones(self.size, dtype=bool)
        for rows, _ in self._levels:
            is_exact[rows] = False
        # Neighbouring rows reach the same atoms, which then stay in cache.
        self._exact = (order := by_neighbourhood(self.points))[is_exact[order]]

    def log_kernel(self, atoms: Floats, rows: slice = slice(None)) -> Floats:
        affine = np.vstack([atoms.T, np.ones(len(atoms))])
        across, along = self._rows[rows, :3] @ affine, self._rows[rows, 3:] @ affine[1:]
        across *= across
        along *= along
        across += along
        return np.asarray(np.negative(across, out=across))

    def log_fitted(self, atoms: Floats, weights: Floats) -> Floats:
        """log f_j, with nothing dropped."""
        step, log_weights = max(1, _CHUNK // len(atoms)), np.log(weights)
        result = np.empty(self.size)
        for rows in (slice(start, start + step) for start in range(0, self.size, step)):
            logs = self.log_kernel(atoms, rows) + log_weights
            top = logs.max(axis=1)
            result[rows] = top + np.log(np.exp(np.maximum(logs - top[:, None], -600.0)).sum(axis=1))
        return result

    def sums(self, atoms: Floats, fitted: Floats) -> Floats:
        """Shape (6, M): the mean of the rows' pulls times k_j / f_j. The first is D."""
        return self._pass(self._rows, atoms, _NO_WEIGHTS, fitted) / self.size

    def fit(self, atoms: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """f, and the ``sums`` that go with it."""
        fitted = np.full(self.size, 1e-100)
        return fitted, self._pass(self._rows, atoms, weights, fitted) / self.size

    def leverages(self, atoms: Floats, fitted: Floats) -> tuple[Floats, Floats]:
        """For the squares of k_j(t_m) / f_j: each atom's sum, and each row's shares of those."""
        squared, shares = self._rows * np.sqrt(2), np.empty(self.size)
        totals = self._pass(squared, atoms, _NO_WEIGHTS, fitted**2)[0].clip(1e-12)
        self._pass(squared, atoms, 1 / totals, shares, floor=1e-100)
        return totals, shares / fitted**2

    def scaled(
        self, atoms: Floats, fitted: Floats, least: float, rows: Ints | slice = slice(None)
    ) -> sparse.csr_array:
        """These rows of k_j(t_m) / f_j, less the entries below ``least``."""
        from localopt.shrinkage.mixture.compiled import passes

        table, fitted, atoms = self._rows[rows], fitted[rows], np.ascontiguousarray(atoms)
        step, parts = min(len(table), _GATHERED // len(atoms) + 1), []
        columns, entries = np.empty(step * len(atoms), np.int32), np.empty(step * len(atoms))
        for start in range(0, len(table), step):
            own = fitted[start : start + step]
            starts, space = np.zeros(len(own) + 1, np.int32), passes.workspace(atoms)
            passes.gather(
                table[start : start + step], atoms, least * own, starts, columns, entries, space
            )
            values = entries[: starts[-1]] / own.repeat(np.diff(starts))
            shape = len(own), len(atoms)
            parts.append(sparse.csr_array((values, columns[: len(values)].copy(), starts), shape))
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def _pass(
        self,
        table: Floats,
        atoms: Floats,
        weights: Floats,
        fitted: Floats,
        floor: float = _WELL_FITTED / 100,
    ) -> Floats:
        """The sums of pulls times k_j / f_j. Given ``weights``, ``fitted`` is first filled in."""
        from localopt.shrinkage.mixture.compiled import passes

        def over(rows: Ints | slice, points: Floats, masses: Floats, least: float) -> Floats:
            sums, own, space = np.empty((6, len(points))), fitted[rows], passes.workspace(points)
            passes.sum_pulls(table[rows], points, masses, own, least, self.pulls[rows], sums, space)
            fitted[rows] = own
            return sums

        total = over(self._exact, np.ascontiguousarray(atoms), weights, 1e-100)
        for rows, spacing in self._levels:
            nodes, shares = lattice(atoms, spacing)
            masses = weights @ shares if len(weights) else weights
            total += over(rows, nodes, masses, floor) @ shares.T
        return total
