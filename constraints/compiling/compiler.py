"""Have CVXPY turn each limit's constraints into a conic form, on one numbering of the columns."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import INTEGER, NO_OWNER, ROW, Cone, ConicForm, whole_space
from constraints.base.cvxpy_parts import ConicData, attributes_of, conic_data
from constraints.base.errors import ConstraintError
from constraints.base.shortcuts import Shortcut
from constraints.base.variable import rows_of
from constraints.compiling.copying import Rewriter
from constraints.compiling.direct import NotPlain, direct_form
from constraints.compiling.switches import Switch
from constraints.compiling.validation import variables_in

# Under any other attribute, CVXPY does not keep one column for each of a variable's entries.
_ENTRYWISE = {"nonneg", "nonpos", "pos", "neg", "bounds", "boolean", "integer"}
_FIRST, _LAST = -(2**40), 2**40


class Compiler:
    """Limits are compiled apart, so that any one can be dropped or relaxed without CVXPY.

    Attributes
    ----------
    columns : dict
        By an auxiliary variable's identity and its limit's factor: the columns of its entries, in
        column order, followed by those of their imaginary parts if it has any.
    """

    def __init__(self, names: pd.Index, ranks: Ints, decisions: set[int], width: int = 0) -> None:
        self.names, self._ranks, self._size = names, ranks, len(names)
        self._v = cp.Variable(self._size)
        self._rewriter = Rewriter(self._v, names, decisions)
        self.width = max(width, self._size)
        self._decisions = decisions
        self._columns: dict[Hashable, Ints] = {}
        self.columns: dict[Hashable, Ints] = {}

    def compile(
        self,
        constraints: Sequence[cp.Constraint],
        factor: float,
        owner: int,
        groups: Sequence[int] = (),
        *,
        rigid: bool = False,
    ) -> ConicForm:
        if not constraints:
            return whole_space(self._size)
        if Shortcut.DIRECT_FORM.is_on:
            with suppress(NotPlain):
                return self._directly(constraints, factor, owner, groups, rigid)
        relaxation = cp.Variable((len(groups),) if groups else ())
        rewritten = self._rewriter.rewrite(constraints, factor, None if rigid else relaxation)
        handles, originals = [self._v], []
        targets: list[Ints] = [np.arange(self._size)]
        for key, (original, fresh) in self._rewriter.used.items():
            handles.append(_handle(fresh, rewritten))
            if key not in self._columns:
                self._columns[key] = self._new_columns(handles[-1].size)
            if id(original) not in self._decisions:
                self.columns[key] = self._columns[key]
            targets.append(self._columns[key])
            originals.append(original)

        data, place = _canonical(rewritten, [*handles, relaxation])
        rows = _describe_rows(data.cones, len(data.offset))
        place, loosening = np.split(place, [-relaxation.size])
        moved = data.matrix[:, loosening].tocoo()
        rows["loosen"][moved.row], rows["owner"], rows["group"] = -moved.data, owner, NO_OWNER
        if groups:
            rows["group"][moved.row] = np.take(groups, moved.col)
        target = np.full(len(data.cost), -1)
        target[place] = np.concatenate(targets)
        hidden = np.setdiff1d(np.arange(len(target)), np.append(place, loosening))
        target[hidden] = self._new_columns(len(hidden))

        entries = data.matrix.tocoo()
        kept = (target[entries.col] >= 0) & (entries.data != 0)
        matrix = sparse.csr_array(
            (entries.data[kept], (entries.row[kept], target[entries.col[kept]])),
            shape=(len(rows), self.width),
        )
        whole = target[np.concatenate([data.booleans, data.integers])]
        integers = self._in_tie_order(whole, originals, targets[1:])
        form = ConicForm(matrix, data.offset, rows, self._size, integers)
        form = form.take(~(form.rows_in(Cone.NONNEGATIVE) & (form.offset == np.inf)))
        if not (np.isfinite(form.offset).all() and np.isfinite(form.matrix.data).all()):
            raise ConstraintError("It holds a missing or infinite number.")
        if count := len(data.booleans):
            form = form.boxed(target[data.booleans], np.zeros(count), np.ones(count))
        return _with_products(form)

    def _directly(
        self,
        constraints: Sequence[cp.Constraint],
        factor: float,
        owner: int,
        groups: Sequence[int],
        rigid: bool,
    ) -> ConicForm:
        def columns_of(variable: cp.Variable) -> tuple[Ints, float]:
            if id(variable) not in self._decisions:
                return self.columns[id(variable), factor], 1.0
            rows = rows_of(variable, self.names)
            return np.arange(self._size) if rows is None else rows, 1 / factor

        variables = variables_in(constraints)
        if any(attributes_of(each) or each.ndim > 1 for each in variables.values()):
            raise NotPlain
        for key, variable in variables.items():
            if key not in self._decisions and (key, factor) not in self._columns:
                self.bind(variable, self._new_columns(variable.size), factor)
        form, places = direct_form(constraints, columns_of, self._size, self.width)
        moved, self.width = (places >= 0) & (not rigid), form.width
        form.rows["owner"], form.rows["loosen"] = owner, moved
        if groups:
            form.rows["group"][moved] = np.take(groups, places[moved])
        return form

    def bind(self, variable: cp.Variable, columns: Ints, factor: float = 1.0) -> None:
        """Have an auxiliary variable stand for these columns."""
        self._columns[id(variable), factor] = self.columns[id(variable), factor] = columns

    def _new_columns(self, count: int) -> Ints:
        self.width += count
        return np.arange(self.width - count, self.width)

    def _in_tie_order(
        self, whole: Ints, variables: Sequence[cp.Variable], columns: Sequence[Ints]
    ) -> np.ndarray:
        """Ties favour early names: first switch those on that are best on, then late ones off."""
        integers = np.zeros(self.width, INTEGER)
        integers["column"], integers["order"] = np.arange(self.width), _LAST
        for variable, own in zip(variables, columns, strict=True):
            ranks, preferred = self._ranks if len(own) == self._size else np.arange(len(own)), False
            if isinstance(variable, Switch):
                ranks, preferred = self._ranks[variable.columns], variable.preferred
            integers["preferred"][own] = preferred
            integers["order"][own] = _FIRST + ranks if preferred else -ranks
        return integers[np.unique(whole)]


def _handle(variable: cp.Variable, constraints: list[cp.Constraint]) -> cp.Variable:
    """A variable whose columns are the entries of this one, tied to it by a new constraint."""
    if attributes_of(variable).keys() <= _ENTRYWISE:
        return variable
    entries = cp.vec(variable, order="F")
    if variable.is_complex():
        entries = cp.hstack([cp.real(entries), cp.imag(entries)])
    handle = cp.Variable(entries.size)
    constraints.append(handle == entries)
    return handle


def _canonical(
    constraints: list[cp.Constraint], variables: list[cp.Variable]
) -> tuple[ConicData, Ints]:
    """CVXPY's solver data, and the column that each entry of ``variables`` got in it."""
    entries = cp.hstack([cp.vec(variable, order="F") for variable in variables])
    # Costing the entries 1, 2, 3, ... makes the cost vector say where each went.
    problem = cp.Problem(cp.Minimize(np.arange(1.0, entries.size + 1) @ entries), constraints)
    try:
        data = conic_data(problem)
    except cp.error.DCPError:
        raise ConstraintError("It is not convex. Check the sign of any quad_form in it.") from None
    except Exception as error:  # CVXPY's reductions raise every kind
        raise ConstraintError(f"CVXPY cannot compile it: {error!r}") from error
    tagged = np.flatnonzero(data.cost)
    return data, tagged[np.argsort(data.cost[tagged])]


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


def _with_products(form: ConicForm) -> ConicForm:
    """CVXPY writes |x|^2 <= 4pq as the norm cone (p + q, p - q, 2x). Take p and q apart again.

    With q = 1 and p in squared dollars, their sum keeps no digit of q.
    """
    heads = form.heads[np.diff(form.heads, append=len(form.offset)) > 2]
    heads = heads[form.rows["cone"][heads] == Cone.SECOND_ORDER]
    if not len(heads):
        return form
    first, second = abs(form.matrix[heads]), abs(form.matrix[heads + 1])
    heads = heads[(abs(first - second).sum(axis=1) == 0) & (first.sum(axis=1) > 0)]
    if not len(heads):
        return form
    diagonal: Floats = np.ones(len(form.offset))
    diagonal[heads + 1] = -1.0
    across = (np.ones(2 * len(heads)), (np.r_[heads, heads + 1], np.r_[heads + 1, heads]))
    form = form.mixed(sparse.diags_array(diagonal) + sparse.csr_array(across, (len(diagonal),) * 2))
    rows = form.rows.copy()
    rows["cone"][np.isin(form.heads[form.cone_of_row], heads)] = Cone.PRODUCT
    return replace(form, rows=rows)
