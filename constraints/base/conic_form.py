"""A set in conic form: the x for which b - Ax lies in a product of cones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats, Ints, Mask


class Cone(IntEnum):
    """In the order, and with the conventions, that SCS uses."""

    ZERO = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2
    SEMIDEFINITE = 3
    EXPONENTIAL = 4
    POWER = 5
    PRODUCT = 6  # (p, q, x) with |x|^2 <= pq; scaling turns it into a second-order cone


# What is known of each row. A curved cone is a run of rows, of which the first is its head.
ROW = np.dtype(
    [
        ("cone", np.int8),
        ("head", np.bool_),
        ("exponent", np.float64),  # of a power cone
        ("loosen", np.float64),  # the rise in b when the row's constraint is relaxed by one unit
        ("owner", np.int32),  # which constraint the row came from
        ("group", np.int32),  # and which of the set's groups, if it limits one
    ]
)

# Ties between integer patterns go to the preferred value, column by column, lowest order first.
INTEGER = np.dtype([("column", np.int64), ("preferred", np.int8), ("order", np.int64)])
NO_OWNER = -1
_CANCELLED = 1e-12  # of its terms, a constant that is left only by rounding
_EDGE = 1e-10  # of a scaled power cone's sides
_TINY = 1e-300
NO_INTEGERS = np.zeros(0, INTEGER)


def linear_rows(count: int, cone: Cone) -> np.ndarray:
    rows = np.zeros(count, ROW)
    rows["cone"], rows["head"], rows["owner"] = cone, True, NO_OWNER
    rows["group"] = NO_OWNER
    return rows


@dataclass(frozen=True)
class ConicForm:
    """Plain data, so it pickles. The first ``size`` columns are the decision."""

    matrix: sparse.csr_array
    offset: Floats
    rows: np.ndarray
    size: int
    integers: np.ndarray

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def heads(self) -> Ints:
        return np.flatnonzero(self.rows["head"])

    @cached_property
    def cone_of_row(self) -> Ints:
        return np.asarray(np.cumsum(self.rows["head"]) - 1)

    @cached_property
    def place_in_cone(self) -> Ints:
        return np.asarray(np.arange(len(self.offset)) - self.heads[self.cone_of_row])

    @cached_property
    def linear(self) -> bool:
        return bool((self.rows["cone"] <= Cone.NONNEGATIVE).all())

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and value of each."""
        rows = np.repeat(np.arange(len(self.offset)), np.diff(self.matrix.indptr))
        return rows, self.matrix.indices, self.matrix.data

    @cached_property
    def by_cone(self) -> tuple["ConicForm", Ints]:
        """With its rows in the order that solvers take, and where each came from."""
        order = np.argsort(self.rows["cone"], kind="stable")
        return self.take(order), order

    @cached_property
    def by_column(self) -> sparse.csc_matrix:
        return sparse.csc_matrix(self.matrix)

    def pulled(self, duals: Floats, *, sizes: bool = False) -> Floats:
        """A'y, or with ``sizes`` the sum of the sizes of its terms."""
        row, column, value = self.entries
        terms = value * duals[row]
        return np.asarray(np.bincount(column, abs(terms) if sizes else terms, self.width), float)

    def rows_in(self, cone: Cone) -> Mask:
        return np.asarray(self.rows["cone"] == cone)

    def slack(self, x: Floats) -> Floats:
        return np.asarray(self.offset - self.matrix @ x)

    def cone_max(self, values: Floats) -> Floats:
        """For each row, the largest of the non-negative ``values`` in its cone."""
        largest = np.zeros(len(self.heads))
        np.maximum.at(largest, self.cone_of_row, values)
        return largest[self.cone_of_row]

    def cone_rows(self, cone: Cone) -> list[Ints]:
        """The rows of each cone of one kind."""
        ends = np.append(self.heads[1:], len(self.offset))
        chosen = self.rows["cone"][self.heads] == cone
        return [np.arange(*span) for span in zip(self.heads[chosen], ends[chosen], strict=True)]

    def triples(self, cone: Cone) -> Ints:
        """The rows, shape (n, 3), of the exponential or the power cones."""
        return np.flatnonzero(self.rows_in(cone)).reshape(-1, 3)

    def heads_of(self, cone: Cone) -> Ints:
        return np.flatnonzero(self.rows_in(cone) & self.rows["head"])

    def tail_norm(self, values: Floats) -> Floats:
        """For each row, the Euclidean norm of ``values`` over its cone without the head."""
        squares = np.bincount(self.cone_of_row, np.where(self.rows["head"], 0, values) ** 2)
        return np.asarray(np.sqrt(squares)[self.cone_of_row])

    def depth(self, slack: Floats) -> Floats:
        """For each row, how far inside its cone ``slack`` lies; negative outside."""
        cones = self.rows["cone"][self.heads]
        depth = np.where(cones == Cone.ZERO, -np.abs(slack[self.heads]), slack[self.heads])
        depth -= np.where(cones == Cone.SECOND_ORDER, self.tail_norm(slack)[self.heads], 0)
        for cone, measure in ((Cone.EXPONENTIAL, _exponential), (Cone.POWER, _power)):
            if (chosen := cones == cone).any():
                triples = slack[self.rows_in(cone)].reshape(-1, 3).T
                depth[chosen] = measure(triples, self.rows["exponent"][self.heads[chosen]])
        if (chosen := cones == Cone.SEMIDEFINITE).any():
            depth[chosen] = [least_eigenvalue(slack[r]) for r in self.cone_rows(Cone.SEMIDEFINITE)]
        return depth[self.cone_of_row]

    def violation(self, x: Floats) -> float:
        return float(-self.depth(self.slack(x)).min(initial=0.0))

    def take(self, keep: Mask | Ints) -> "ConicForm":
        """Only these rows, which must be whole cones."""
        return replace(
            self, matrix=self.matrix[keep], offset=self.offset[keep], rows=self.rows[keep]
        )

    def mixed(self, mixing: sparse.sparray) -> "ConicForm":
        """With the slack replaced by ``mixing @ slack``."""
        rows, matrix = self.rows.copy(), sparse.csr_array(mixing @ self.matrix)
        rows["loosen"] = mixing @ rows["loosen"]
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, offset=mixing @ self.offset, rows=rows)

    def extended(self, matrix: sparse.sparray, offset: Floats, cone: Cone) -> "ConicForm":
        """With the rows ``matrix @ x <= offset``, or ``==``. They may bring new columns."""
        rows = linear_rows(len(offset), cone)
        return stack(
            [self, ConicForm(sparse.csr_array(matrix), offset, rows, self.size, NO_INTEGERS)]
        )

    def picker(self, columns: Ints) -> sparse.csr_array:
        """The matrix that picks these columns out of x."""
        count = len(columns)
        entries = (np.ones(count), columns, np.arange(count + 1))
        return sparse.csr_array(entries, shape=(count, self.width))

    def boxed(self, columns: Ints, lower: Floats, upper: Floats) -> "ConicForm":
        pick, bounds = self.picker(columns), np.concatenate([upper, -lower])
        finite = np.isfinite(bounds)
        rows = sparse.vstack([pick, -pick], format="csr")
        return self.extended(rows[finite], bounds[finite], Cone.NONNEGATIVE)

    def owned_by(self, owner: int, group: int | None = None) -> Mask:
        owned = self.rows["owner"] == owner
        return np.asarray(owned if group is None else owned & (self.rows["group"] == group))

    def relaxed(self, owner: int, amount: float, group: int | None = None) -> "ConicForm":
        """With one constraint loosened, perhaps in one group; equalities become two-sided."""
        step = np.where(self.owned_by(owner, group), self.rows["loosen"], 0.0)
        if amount == np.inf:
            return self.take(step == 0)
        opened = (step != 0) & self.rows_in(Cone.ZERO)
        rows = self.rows.copy()
        rows["cone"][opened] = Cone.NONNEGATIVE
        step[opened] = np.abs(step[opened])
        loose = replace(self, offset=self.offset + amount * step, rows=rows)
        other_side = amount * step[opened] - self.offset[opened]
        return loose.extended(-self.matrix[opened], other_side, Cone.NONNEGATIVE)

    def eased_by(self, column: int) -> "ConicForm":
        """As ``relaxed``, for the whole form, by an amount that is a new column."""
        opened = (self.rows["loosen"] != 0) & self.rows_in(Cone.ZERO)
        step = np.where(opened, np.abs(self.rows["loosen"]), self.rows["loosen"])
        rows, gap = self.rows.copy(), sparse.csr_array((len(step), column - self.width))
        rows["cone"][opened] = Cone.NONNEGATIVE
        sides = [
            sparse.hstack([sign * self.matrix, gap, sparse.csr_array(-step[:, None])], "csr")
            for sign in (1, -1)
        ]
        form = replace(self, matrix=sides[0], rows=rows)
        return form.extended(sides[1][opened], -self.offset[opened], Cone.NONNEGATIVE)

    def with_pattern(self, pattern: Floats) -> "ConicForm":
        """The convex set that is left once the integer columns take these values."""
        columns = self.integers["column"]
        block = self.matrix[:, columns]
        offset = self.offset - block @ pattern
        offset[np.abs(offset) <= _CANCELLED * (abs(block) @ np.abs(pattern))] = 0.0
        pick = self.picker(columns)
        others = sparse.csr_array(self.matrix - block @ pick)
        others.eliminate_zeros()
        rest = ConicForm(others, offset, self.rows, self.size, NO_INTEGERS)
        return rest.extended(pick, pattern, Cone.ZERO)

    def used_columns(self) -> Ints:
        """The decision, and the auxiliary columns that some row uses."""
        used = np.arange(self.width) < self.size
        used[self.matrix.indices] = True
        return np.flatnonzero(used)

    def compacted(self) -> "ConicForm":
        """With only the ``used_columns``."""
        if len(used := self.used_columns()) == self.width:
            return self
        integers = self.integers[np.isin(self.integers["column"], used)]
        integers["column"] = np.searchsorted(used, integers["column"])
        return replace(self, matrix=self.matrix[:, used], integers=integers)


def whole_space(size: int) -> ConicForm:
    matrix = sparse.csr_array((0, size))
    return ConicForm(matrix, np.zeros(0), np.zeros(0, ROW), size, NO_INTEGERS)


def stack(forms: Sequence[ConicForm]) -> ConicForm:
    """The intersection of forms that number their columns alike."""
    width = max(form.width for form in forms)
    parts = ((m.data, m.indices, np.diff(m.indptr)) for m in (form.matrix for form in forms))
    values, columns, counts = map(np.concatenate, zip(*parts, strict=True))
    integers = np.unique(np.concatenate([form.integers for form in forms]))
    return ConicForm(
        sparse.csr_array((values, columns, np.append(0, counts.cumsum())), (len(counts), width)),
        np.concatenate([form.offset for form in forms]),
        np.concatenate([form.rows for form in forms]),
        forms[0].size,
        integers[np.argsort(integers["order"], kind="stable")],
    )


def _exponential(triples: Floats, _: Floats) -> Floats:
    x, y, z = triples
    positive_y, positive_z = np.maximum(y, _TINY), np.maximum(z, _TINY)
    # Either way of writing the cone is ill-conditioned somewhere, but never both at once.
    by_z = z - positive_y * np.exp(np.minimum(x, 600 * positive_y) / positive_y)
    by_x = positive_y * (np.log(positive_z) - np.log(positive_y)) - x
    return np.asarray(np.minimum(np.minimum(y, z), np.maximum(by_z, by_x)))


def _power(triples: Floats, exponent: Floats) -> Floats:
    x, y, z = triples
    # The allowance matters where a tiny exponent turns rounding in x into a jump in x ** exponent.
    mean = np.maximum(x + _EDGE, 0) ** exponent * np.maximum(y + _EDGE, 0) ** (1 - exponent)
    return np.asarray(np.minimum(np.minimum(x, y), mean - np.abs(z)))


def triangle_side(length: int) -> int:
    return int(np.sqrt(2 * length))


def diagonals_beside(rows: Ints) -> tuple[Ints, Ints]:
    """For each row (i, j) of a semidefinite cone, the rows that hold (i, i) and (j, j)."""
    i, j = np.triu_indices(triangle_side(len(rows)))
    return rows[i == j][i], rows[i == j][j]


def least_eigenvalue(packed: Floats) -> float:
    side = triangle_side(len(packed))
    matrix = np.zeros((side, side))
    matrix[np.triu_indices(side)] = packed / np.sqrt(2)
    matrix[np.diag_indices(side)] *= np.sqrt(2)
    return float(np.linalg.eigvalsh(matrix, UPLO="U")[0])
