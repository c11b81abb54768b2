"""Observations with known covariances, and their likelihood at candidate atoms.

Throughout, k_j(t) is row j's density at t over its own peak, so it lies in (0, 1], and
f_j = sum_m w_m k_j(t_m). Dividing rows by constants changes neither the optimal prior nor
D(t) = mean_j k_j(t) / f_j.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from constraints.bridge import Floats, Ints
from localopt.base import symmetric

# Kernel entries below exp(-_NEGLIGIBLE) may be dropped. Every f_j is at least 1/J at the optimum.
_NEGLIGIBLE = 24.0
_BLOCK_ROWS = 192
_LARGEST_TERM = 1e7
_ALIKE = 1.5  # in log width
_FAINT, _SPARSE = 1e-4, 0.04
_OVERSAMPLED = 4.0  # a vague row's chance of being kept, over its leverage
_PLAIN_BELOW = 250_000  # entries, up to which the whole product is quicker
_HALVED_ABOVE = 10**8  # entries, past which a kernel is kept in single precision
_CHUNK = 2**16  # entries handled at once, to stay in cache


Piece = tuple[slice, Ints | slice, Floats]  # rows, the atoms near them, and the entries
_Entries = tuple[Floats, Ints, Ints]
_NO_ENTRIES: _Entries = np.zeros(0), np.zeros(0, dtype=int), np.zeros(0, dtype=int)


class SolverFailure(RuntimeError):
    """An engine gave no usable weights for a kernel."""


class Sample:
    """Rows are stored in blocks of like size and place, so each block reaches few atoms."""

    def __init__(self, points: Floats, covariances: Floats) -> None:
        spread = np.sqrt(symmetric.diagonal(covariances))
        groups = _partition(points, np.log(spread.max(axis=1)), np.arange(len(points)))
        order: Ints = np.concatenate(groups)
        self.points, self.covariances = points[order], covariances[order]
        self.spread = spread[order]
        self.size = len(points)

        edges = np.cumsum([0, *map(len, groups)])
        self.blocks = [slice(start, end) for start, end in pairwise(edges)]
        reach = np.sqrt(2 * _NEGLIGIBLE) * self.spread
        self._lowest = np.minimum.reduceat(self.points - reach, edges[:-1])
        self._highest = np.maximum.reduceat(self.points + reach, edges[:-1])

        precision = np.array(symmetric.entries(symmetric.inverse(self.covariances)))
        xx, xy, yy = precision
        x, y = self.points.T
        self.log_peak = -np.log(2 * np.pi) - np.log(symmetric.determinant(self.covariances)) / 2
        # What a row adds to a precision-weighted mean: 1, P and P z.
        self.pulls = np.array([np.ones(self.size), xx, xy, yy, xx * x + xy * y, xy * x + yy * y])
        # log k_j(t) = -(u^2 + w^2), with u and w affine in t. Expanding the square instead would
        # lose thin rows far from the origin to cancellation.
        u_x, u_y, w_y = np.sqrt(xx / 2), xy / np.sqrt(2 * xx), np.sqrt(0.5) / self.spread[:, 1]
        self._u = np.column_stack([u_x, u_y, -u_x * x - u_y * y])
        self._w = np.column_stack([np.zeros(self.size), w_y, -w_y * y])
        # Where little is lost, the search does expand it, since one product is twice as fast.
        constant = -(self._u[:, 2] ** 2) - self._w[:, 2] ** 2
        self._expanded = np.column_stack([-xx / 2, -xy, -yy / 2, *self.pulls[4:], constant])
        terms = ((np.abs(self.points) + reach) ** 2 * precision[::2].T).sum(axis=1)
        self._expandable = np.maximum.reduceat(terms, edges[:-1]) < _LARGEST_TERM

    def log_kernel(self, rows: slice | Ints, atoms: Floats) -> Floats:
        affine = np.ones((3, len(atoms)))
        affine[:2] = atoms.T
        u, w = self._u[rows] @ affine, self._w[rows] @ affine
        u *= u
        w *= w
        u += w
        return np.asarray(np.negative(u, out=u))

    def pieces(self, atoms: Floats) -> Iterator[Piece]:
        """The kernel, one block of rows at a time, on the atoms within that block's reach."""
        x, y = np.ascontiguousarray(atoms.T)
        powers = np.array([x * x, x * y, y * y, x, y, np.ones(len(x))])
        for block, rows in enumerate(self.blocks):
            near: Ints | slice = slice(None)
            if len(self.blocks) > 1:
                (left, bottom), (right, top) = self._lowest[block], self._highest[block]
                inside = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
                # Picking atoms out costs more than it saves unless most are left behind.
                near = inside if len(inside) < 0.6 * len(atoms) else near
            if self._expandable[block]:
                logs = self._expanded[rows] @ powers[:, near]
            else:
                logs = self.log_kernel(rows, atoms[near])
            # Clipping avoids subnormal numbers, which are slow to make and to multiply.
            yield rows, near, np.exp(logs.clip(-100.0, 0.0, out=logs), out=logs)

    def log_fitted(self, atoms: Floats, weights: Floats) -> Floats:
        """log f_j, with nothing dropped."""
        step, log_weights = max(1, _CHUNK // len(atoms)), np.log(weights)
        result = np.empty(self.size)
        for start in range(0, self.size, step):
            rows = slice(start, start + step)
            logs = self.log_kernel(rows, atoms) + log_weights
            top = logs.max(axis=1)
            result[rows] = top + np.log(np.exp(np.maximum(logs - top[:, None], -600.0)).sum(axis=1))
        return result


def _partition(points: Floats, log_widths: Floats, rows: Ints) -> list[Ints]:
    """Halve the rows by width until they are alike, and then by place."""
    if len(rows) <= _BLOCK_ROWS or (len(rows) == len(points) <= 2 * _BLOCK_ROWS):
        return [rows]
    key = log_widths[rows]
    if np.ptp(key) < _ALIKE:
        places = points[rows]
        key = places[:, np.ptp(np.percentile(places, [10, 90], axis=0), axis=0).argmax()]
    halves = np.array_split(rows[np.argsort(key, kind="stable")], 2)
    return [block for half in halves for block in _partition(points, log_widths, half)]


@dataclass(frozen=True)
class Kernel:
    """The J by M matrix k_j(t_m), as dense pieces."""

    pieces: list[Piece]
    shape: tuple[int, int]

    @classmethod
    def of(cls, sample: Sample, atoms: Floats) -> "Kernel":
        pieces = sample.pieces(atoms)
        if sample.size * len(atoms) > _HALVED_ABOVE:
            # The floor keeps squares clear of subnormal numbers, and far below any f_j.
            pieces = ((r, near, p.astype(np.float32).clip(1e-18)) for r, near, p in pieces)
        return cls(list(pieces), (sample.size, len(atoms)))

    def times(self, weights: Floats) -> Floats:
        return np.concatenate([piece @ weights[near] for _, near, piece in self.pieces])

    def sums(self, by_row: Floats) -> Floats:
        """by_row @ K."""
        total = np.zeros(self.shape[1])
        for rows, near, piece in self.pieces:
            total[near] += by_row[rows] @ piece
        return total

    def scaled(self, fitted: Floats, least: float) -> sparse.csr_array:
        """K with its rows divided by ``fitted``, less the entries below ``least``."""
        return self._gathered([_large(*each, fitted, least, self.shape[1]) for each in self.pieces])

    def gram(self, fitted: Floats) -> Floats:
        """Nearly the upper triangle of S'S, where S is K with its rows divided by ``fitted``.

        Precise rows need many atoms, but each touches few, so they are taken as sparse. Vague rows
        touch all and bend the likelihood little, so a weighted sample of them will do.
        """
        count, inverse = self.shape[1], 1 / fitted
        if len(self.pieces) == 1 or self.shape[0] * count < _PLAIN_BELOW:
            whole = np.zeros(self.shape)
            for rows, near, piece in self.pieces:
                whole[rows, near] = piece * inverse[rows, None]
            return np.asarray(blas.dsyrk(1.0, whole.T))
        diagonal, entries, vague = np.full(count, 1e-12), [_NO_ENTRIES], []
        for rows, near, piece in self.pieces:
            diagonal[near] += inverse[rows] ** 2 @ np.square(piece)
            glance = slice(None, None, 8)
            share = np.count_nonzero(piece[glance] > _FAINT * fitted[rows][glance, None])
            if share > _SPARSE * len(piece[glance]) * count:
                vague.append((rows, near, piece))
            else:
                entries.append(_large(rows, near, piece, fitted, _FAINT, count))
        precise = self._gathered(entries)
        total, batch = (precise.T @ precise).toarray(order="F"), []
        for number, (rows, near, piece) in enumerate(vague, 1):
            leverage = inverse[rows] ** 2 * (np.square(piece) @ (1 / diagonal[near]))
            chance = np.clip(_OVERSAMPLED * leverage, 1 / _BLOCK_ROWS, 1.0)
            kept = np.diff(np.floor(0.5 + chance.cumsum()), prepend=0) > 0
            batch.append(np.zeros((kept.sum(), count)))
            batch[-1][:, near] = piece[kept] * (inverse[rows] / np.sqrt(chance))[kept, None]
            if sum(map(len, batch)) > 4 * _BLOCK_ROWS or number == len(vague):
                if len(sampled := np.concatenate(batch)):
                    total = blas.dsyrk(1.0, sampled.T, beta=1.0, c=total, overwrite_c=True)
                batch = []
        return np.asarray(total)

    def _gathered(self, entries: list[_Entries]) -> sparse.csr_array:
        values, *where = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, tuple(where)), shape=self.shape)


def _large(
    rows: slice, near: Ints | slice, piece: Floats, fitted: Floats, least: float, count: int
) -> _Entries:
    row, column = np.divmod(np.flatnonzero(piece > least * fitted[rows, None]), piece.shape[1])
    return piece[row, column] / fitted[rows][row], row + rows.start, np.arange(count)[near][column]
