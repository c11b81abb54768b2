"""Write linear limits, Euclidean balls and sums of squares in conic form directly.

CVXPY takes about 5 ms for any constraint, which is most of a small solve. This takes only the nodes
that it lists, on scalars and vectors, and leaves all else to CVXPY.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import NO_INTEGERS, Cone, ConicForm, linear_rows
from constraints.base.cvxpy_parts import (
    NORMS,
    AddExpression,
    DivExpression,
    Equality,
    Inequality,
    NegExpression,
    Promote,
    Sum,
    broadcast_to,
    exponent_of,
    index,
    nodes,
    special_index,
)

_SPREADING = (cp.Constant, NegExpression, Promote, broadcast_to)


class NotPlain(Exception):
    """It needs CVXPY."""


class _Affine(NamedTuple):
    """A vector: ``constant``, plus ``value`` times x[column] in each ``row``."""

    row: Ints
    column: Ints
    value: Floats
    constant: Floats

    @classmethod
    def of(cls, columns: Ints, value: float = 1.0) -> "_Affine":
        count = len(columns)
        return cls(np.arange(count), columns, np.full(count, value), np.zeros(count))

    def times(self, weights: Any) -> "_Affine":
        weights = np.broadcast_to(weights, self.constant.shape)
        return self._replace(value=self.value * weights[self.row], constant=self.constant * weights)

    def plus(self, other: "_Affine") -> "_Affine":
        shorter, longer = sorted((self, other), key=lambda each: len(each.constant))
        if len(shorter.constant) < len(longer.constant) and len(shorter.row):
            raise NotPlain
        rows = np.concatenate([self.row, other.row])
        return _stacked([self, other])._replace(row=rows, constant=self.constant + other.constant)

    def summed(self) -> "_Affine":
        return self._replace(row=0 * self.row, constant=self.constant.sum(keepdims=True))

    def mixed(self, to: Ints, source: Ints, weights: Any, count: int) -> "_Affine":
        """A matrix, given by its entries, times this vector."""
        if not np.array_equal(self.row, np.arange(len(self.constant))):
            raise NotPlain
        constant = np.asarray(np.bincount(to, weights * self.constant[source], count), dtype=float)
        return _Affine(to, self.column[source], weights * self.value[source], constant)


def direct_form(
    constraints: Sequence[cp.Constraint],
    columns_of: Callable[[cp.Variable], tuple[Ints, float]],
    size: int,
    width: int,
) -> tuple[ConicForm, Ints]:
    """The form, with any new columns from ``width`` on; and each row's place in its constraint.

    That is -1 for a row that relaxing does not move. ``columns_of`` also gives what a variable's
    columns are multiplied by.
    """

    def read(node: Any) -> _Affine:
        if node.ndim > 1 or not node.size:
            raise NotPlain
        if isinstance(node, cp.Variable):
            return _Affine.of(*columns_of(node))
        return _read(node, read)

    blocks: list[tuple[_Affine, Cone]] = []  # each is minus the slack
    for constraint in constraints:
        if type(constraint) not in (Inequality, Equality):
            raise NotPlain
        left, right = constraint.args
        if isinstance(constraint, Inequality) and _is_length(left):
            lesser, width = _Affine.of(np.array([width])), width + 1
            blocks.append((_stacked([lesser, read(left.args[0])]).times(-1.0), Cone.SECOND_ORDER))
        elif isinstance(constraint, Inequality) and _is_sum_of_squares(left):
            lesser, width = _Affine.of(np.array([width])), width + 1
            parts = [lesser, read(left.args[1]), read(left.args[0])]
            blocks.append((_stacked(parts).times(-1.0), Cone.PRODUCT))
        else:
            lesser = read(left)
        cone = Cone.ZERO if isinstance(constraint, Equality) else Cone.NONNEGATIVE
        blocks.append((lesser.plus(read(right).times(-1.0)), cone))

    whole, rows, places = _stacked([block for block, _ in blocks]), [], []
    if not (np.isfinite(whole.value).all() and np.isfinite(whole.constant).all()):
        raise NotPlain
    for block, cone in blocks:
        rows.append(linear_rows(count := len(block.constant), cone))
        rows[-1]["head"][1:] = cone <= Cone.NONNEGATIVE
        places.append(np.full(count, -1) if cone > Cone.NONNEGATIVE else np.arange(count))
    shape = len(whole.constant), width
    matrix = sparse.csr_array((whole.value, (whole.row, whole.column)), shape)
    matrix.eliminate_zeros()
    form = ConicForm(matrix, 0.0 - whole.constant, np.concatenate(rows), size, NO_INTEGERS)
    return form, np.concatenate(places)


def _is_length(node: Any) -> bool:
    """Whether it is the Euclidean norm of something that varies."""
    is_norm = type(node) in NORMS and exponent_of(node) == 2 and node.axis is None
    return is_norm and node.ndim == 0 and not node.is_constant()


def _is_sum_of_squares(node: Any) -> bool:
    if type(node) is not cp.quad_over_lin or node.ndim or node.is_constant():
        return False
    return type(below := node.args[1]) is cp.Constant and not below.ndim and below.value == 1


def _read(node: Any, read: Callable[[Any], _Affine]) -> _Affine:
    """``read`` refuses anything but a scalar or a vector, so each argument goes through it."""
    kind, none = type(node), np.zeros(0, dtype=int)
    if node.is_constant():
        return _Affine(none, none, np.zeros(0), np.ravel(_number(node)))
    if kind in (index, special_index):
        whole = read(node.args[0])
        places = np.arange(len(whole.constant)).reshape(node.args[0].shape)
        picked = np.ravel(node.numeric([places]))
        return whole.mixed(np.arange(len(picked)), picked, 1.0, len(picked))
    if kind is NegExpression:
        return read(node.args[0]).times(-1.0)
    if kind is Sum and node.size == 1:
        return read(node.args[0]).summed()
    if kind is AddExpression:
        return reduce(_Affine.plus, map(read, node.args))
    if kind in (cp.multiply, cp.MulExpression, DivExpression):
        return _product(node, read)
    raise NotPlain


def _product(node: Any, read: Callable[[Any], _Affine]) -> _Affine:
    kind, (first, last) = type(node), node.args
    weights, vector = (first, last) if first.is_constant() else (last, first)
    if kind is cp.MulExpression and weights.ndim == 2 and weights is first:
        matrix = sparse.coo_array(_number(weights))
        return read(vector).mixed(matrix.row, matrix.col, matrix.data, node.size)
    if weights.shape != vector.shape or (kind is DivExpression and weights is first):
        raise NotPlain
    terms, numbers = read(vector), np.ravel(_number(weights))
    with np.errstate(all="ignore"):
        product = terms.times(1 / numbers if kind is DivExpression else numbers)
    return product.summed() if kind is cp.MulExpression else product


def _number(node: Any) -> Any:
    """Only a number as it was given: CVXPY knows what a function of one means off its domain."""
    if not all(type(each) in _SPREADING for each in nodes(node)) or node.is_complex():
        raise NotPlain
    value = node.value
    is_sparse = sparse.issparse(value)
    if np.shape(value) != node.shape or (is_sparse and node.ndim < 2):
        raise NotPlain
    return value.astype(float) if is_sparse else np.asarray(value, dtype=float)


def _stacked(parts: Sequence[_Affine]) -> _Affine:
    starts = np.cumsum([0, *(len(part.constant) for part in parts[:-1])])
    shifted = (p._replace(row=p.row + start) for p, start in zip(parts, starts, strict=True))
    return _Affine(*map(np.concatenate, zip(*shifted, strict=True)))
