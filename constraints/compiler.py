"""Have CVXPY turn each term's constraints into a conic form, on one numbering of the columns."""

from collections.abc import Hashable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.arrays import Floats, Ints
from constraints.engine.form import INTEGER, NO_INTEGERS, ROW, Cone, Form, whole_space
from constraints.errors import ConstraintError
from constraints.rewrite import Rewriter, integer_entries
from constraints.switches import Switch


class Compiler:
    """Terms are compiled apart, so that any one can be dropped or relaxed without CVXPY."""

    def __init__(self, names: pd.Index, ranks: Ints, decisions: set[int], width: int = 0) -> None:
        self._ranks, self._size = ranks, len(names)
        self._v = cp.Variable(self._size)
        self._rewriter = Rewriter(self._v, names, decisions, keep_integers=False)
        self._columns: dict[Hashable, Ints] = {}
        self._width = max(width, self._size)

    def compile(self, constraints: Sequence[cp.Constraint], factor: float, owner: int) -> Form:
        if not constraints:
            return whole_space(self._size)
        relaxation = cp.Variable()
        rewritten = self._rewriter.rewrite(constraints, factor, relaxation)
        known, integers = [self._v], [NO_INTEGERS]
        targets: list[Ints] = [np.arange(self._size)]
        for key, (original, fresh) in self._rewriter.used.items():
            if key not in self._columns:
                self._columns[key] = self._new_columns(fresh.size)
            known.append(fresh)
            targets.append(self._columns[key])
            integers.append(self._integers(original, self._columns[key]))

        data, place = _canonical(rewritten, [*known, relaxation])
        matrix, offset = sparse.csc_array(data["A"]), np.asarray(data["b"], dtype=float)
        rows = _describe_rows(data["dims"], len(offset))
        rows["loosen"], rows["owner"] = -matrix[:, place[-1:]].toarray().ravel(), owner

        hidden = np.setdiff1d(np.arange(matrix.shape[1]), place)
        target = np.concatenate([*targets, self._new_columns(len(hidden))])
        entries = matrix[:, np.concatenate([place[:-1], hidden])].tocoo()
        renumbered = sparse.csr_array(
            (entries.data, (entries.row, target[entries.col])), shape=(len(offset), self._width)
        )
        renumbered.eliminate_zeros()
        form = Form(renumbered, offset, rows, self._size, np.concatenate(integers))
        form = form.take(~(form.rows_in(Cone.NONNEGATIVE) & (offset == np.inf)))
        if not (np.isfinite(form.offset).all() and np.isfinite(form.matrix.data).all()):
            raise ConstraintError("It holds a missing or infinite number.")
        return form

    def _new_columns(self, count: int) -> Ints:
        self._width += count
        return np.arange(self._width - count, self._width)

    def _integers(self, variable: cp.Variable, columns: Ints) -> np.ndarray:
        """Ties favour early names: first switch those on that are best on, then late ones off."""
        integers = np.zeros(variable.size, INTEGER)
        ranks: Ints = self._ranks if variable.shape == (self._size,) else np.arange(variable.size)
        if isinstance(variable, Switch):
            ranks, integers["preferred"] = self._ranks[variable.columns], variable.preferred
        integers["column"] = columns
        integers["order"] = np.where(integers["preferred"], ranks - 2**40, -ranks)
        return integers[integer_entries(variable)]


def _canonical(
    constraints: list[cp.Constraint], variables: list[cp.Variable]
) -> tuple[dict[str, Any], Ints]:
    """CVXPY's solver data, and the column that each entry of ``variables`` got in it."""
    entries = cp.hstack([cp.vec(variable, order="F") for variable in variables])
    # Costing the entries 1, 2, 3, ... makes the cost vector say where each went.
    problem = cp.Problem(cp.Minimize(np.arange(1.0, entries.size + 1) @ entries), constraints)
    if len(problem.variables()) > len(variables):
        raise ConstraintError("It uses a CVXPY function with variables of its own inside.")
    try:
        data = problem.get_problem_data(cp.SCS)[0]
    except (cp.error.DCPError, cp.error.SolverError, ValueError, NotImplementedError) as error:
        raise ConstraintError(f"CVXPY cannot compile it: {error}") from error
    cost: Floats = data["c"]
    tagged = np.flatnonzero(cost)
    return data, tagged[np.argsort(cost[tagged])]


def _describe_rows(dims: Any, count: int) -> np.ndarray:
    lengths = {
        Cone.ZERO: [1] * dims.zero,
        Cone.NONNEGATIVE: [1] * dims.nonneg,
        Cone.SECOND_ORDER: list(dims.soc),
        Cone.SEMIDEFINITE: [side * (side + 1) // 2 for side in dims.psd],
        Cone.EXPONENTIAL: [3] * dims.exp,
        Cone.POWER: [3] * len(dims.p3d),
    }
    sizes = np.array([length for cones in lengths.values() for length in cones], dtype=int)
    if sizes.sum() != count:
        raise ConstraintError("It uses a kind of cone that is not supported.")
    rows = np.zeros(count, ROW)
    rows["cone"] = np.repeat(list(lengths), [sum(cones) for cones in lengths.values()])
    rows["head"][np.cumsum(sizes) - sizes] = True
    rows["exponent"][rows["cone"] == Cone.POWER] = np.repeat(dims.p3d, 3)
    return rows
