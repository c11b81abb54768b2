"""Take a solver's answer to machine precision by Newton steps on the constraints that bind."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import qdldl
from scipy import sparse

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.conic_form import Cone, ConicForm
from constraints.base.errors import SolverError
from constraints.solving.engine.solvers import Solution
from constraints.solving.engine.tolerances import (
    ACCEPTED,
    DOMINANT,
    DUST,
    POLISHED,
    ROUNDING,
    SUM_ROUNDING,
    TOUCHING,
    VALUE_NOISE,
)

_DAMPING = 1e-4  # added to the Hessian, whose entries are near 1
_STEPS = 6
_GUESSES = 4
_Entries = tuple[Ints, Ints, Floats]  # rows, columns and values; repeats add up


@dataclass(frozen=True)
class _Binding:
    """Rows ``held`` at a ``target`` slack, and cones ``rounded``: on their smooth boundary."""

    held: Mask
    target: Floats
    rounded: Mask


def polished(
    form: ConicForm, cost: Floats, solution: Solution, curvature: Floats | None = None
) -> Floats:
    """The refined point if it is feasible and no worse; otherwise the solver's own."""
    if solution.is_exact:
        return solution.x
    bend = np.zeros(form.width) if curvature is None else curvature
    start, binding = solution.x, _guess(form, solution)
    # With no curvature to stop at, only land on the binding rows.
    descend = binding.rounded.any() or bend.any()

    def objective(x: Floats) -> float:
        return float((cost + bend * x / 2) @ x)

    allowance = VALUE_NOISE * max(1.0, abs(objective(start)))
    feasible = max(POLISHED, form.violation(start) if binding.target.any() else 0.0)
    for _ in range(_GUESSES):
        x = _newton(form, (cost, bend) if descend else None, solution, binding)
        broken = ~(form.depth(form.slack(x)) >= -feasible * max(1.0, np.abs(start).max()))
        if not broken.any():
            return x if objective(x) <= objective(start) + allowance else start
        missed = broken & ~binding.held & form.rows_in(Cone.NONNEGATIVE)
        if not missed.any():
            break
        binding.held[missed] = True
    return start


def polished_duals(form: ConicForm, cost: Floats, duals: Floats, rows: Mask) -> Floats:
    """The nearest duals that balance the cost exactly, and are zero off these rows."""
    exact = np.zeros(len(duals))
    if rows.any():
        exact[rows] = projected(duals[rows], form.matrix[rows].T, -cost, steps=4)
    return np.where(form.cone_max(np.abs(exact)) > ROUNDING, exact, 0.0)


def projected(start: Floats, matrix: sparse.sparray, target: Floats | float, steps: int) -> Floats:
    """The nearest x to ``start`` with matrix @ x = target. Each step undoes more regularisation."""
    count, x, entries = len(start), start.copy(), matrix.tocoo()
    normals = entries.row, entries.col, entries.data
    solve = _saddle_solver([_diagonal(np.ones(count))], normals, count, matrix.shape[0])
    for _ in range(steps):
        x -= solve(np.append(np.zeros(count), matrix @ x - target))[:count]
    return x


def _diagonal(values: Floats, first: int = 0) -> _Entries:
    places = np.arange(first, first + len(values))
    return places, places, values


def _saddle_solver(
    hessian: list[_Entries], normals: _Entries, width: int, count: int
) -> Callable[[Floats], Floats]:
    """Factor [[H, N'], [N, 0]], regularised so that redundant rows do no harm."""
    for padding in (DUST, ACCEPTED):
        corner = _diagonal(np.full(count, -padding), width)
        parts = [*hessian, (normals[1], normals[0] + width, normals[2]), corner]
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        upper = row <= column
        system = sparse.csc_matrix(
            (value[upper], (row[upper], column[upper])), (width + count,) * 2
        )
        with suppress(RuntimeError):  # a pivot lost to rounding
            solve: Callable[[Floats], Floats] = qdldl.Solver(system, upper=True).solve
            return solve
    raise SolverError("The limits differ too much in size to be solved reliably together.")


class Planes:
    """One for each held row, and one for each rounded cone, which sums it along a normal."""

    def __init__(self, form: ConicForm, held: Mask, rounded: Mask) -> None:
        self._form, self._held, self._used = form, held, held | rounded
        starts = self._used & (form.rows["head"] | held)
        self.count, self._plane = int(starts.sum()), np.maximum(np.cumsum(starts) - 1, 0)

    def weights(self, normals: Floats) -> Floats:
        return np.where(self._held, 1.0, np.where(self._used, normals, 0.0))

    def sums(self, by_row: Floats) -> Floats:
        return np.asarray(np.bincount(self._plane, by_row, self.count)[: self.count], dtype=float)

    def spread(self, by_plane: Floats) -> Floats:
        return by_plane[self._plane] if self.count else np.zeros(len(self._plane))

    def entries(self, weights: Floats) -> _Entries:
        """Of the planes as rows over x."""
        row, column, value = self._form.entries
        used = weights[row] != 0
        return self._plane[row[used]], column[used], weights[row[used]] * value[used]

    def matrix(self, normals: Floats) -> sparse.csr_array:
        """The planes as rows over the slack."""
        rows = np.flatnonzero(self._used)
        entries = self.weights(normals)[rows], (self._plane[rows], rows)
        return sparse.csr_array(entries, shape=(self.count, len(normals)))

    def squared(self, weights: Floats) -> _Entries:
        """The entries of R'R, where R has the planes as rows over x."""
        row, column, value = self.entries(weights)
        if (np.diff(row) > 0).all():
            return column, column, value**2
        root = sparse.csr_array((value, (row, column)), (self.count, self._form.width))
        square = (root.T @ root).tocoo()
        return square.row, square.col, square.data


def inward_normals(form: ConicForm, slack: Floats) -> Floats:
    """For second-order cones, the normal (1, -tail / |tail|) at ``slack``."""
    lengths = form.tail_norm(slack)
    heads = form.rows["head"]
    return np.asarray(np.divide(-slack, lengths, out=1.0 * heads, where=~heads & (lengths > 0)))


def binding_rows(form: ConicForm, solution: Solution) -> Mask:
    strength, depth = form.cone_max(np.abs(solution.duals)), form.depth(form.slack(solution.x))
    return (strength > depth) | form.rows_in(Cone.ZERO)


def _guess(form: ConicForm, solution: Solution) -> _Binding:
    slack, duals, tight = form.slack(solution.x), solution.duals, binding_rows(form, solution)
    round_ = tight & form.rows_in(Cone.SECOND_ORDER)
    at_tip = round_ & (form.cone_max(np.abs(slack)) < np.maximum(TOUCHING, form.depth(duals)))
    held = form.rows_in(Cone.ZERO) | (tight & form.rows_in(Cone.NONNEGATIVE)) | at_tip
    rounded = round_ & ~at_tip
    # Cones with no model here stay where the solver left them, as do the thin edges of power cones.
    left = tight & (form.rows_in(Cone.SEMIDEFINITE) | form.rows_in(Cone.EXPONENTIAL))
    powers = _triples(form, tight)
    sides = slack[powers[:, :2]]
    smooth = sides.min(axis=1) > TOUCHING * np.maximum(sides.max(axis=1), 1.0)
    rounded[powers[smooth]] = True
    edges = powers[~smooth]
    left[edges[:, 2]] = left[edges[np.arange(len(edges)), sides[~smooth].argmin(axis=1)]] = True
    return _Binding(held | left, np.where(left, slack, 0.0), rounded)


def _triples(form: ConicForm, rows: Mask) -> Ints:
    powers = form.triples(Cone.POWER)
    return np.asarray(powers[rows[powers[:, 0]]])


def _power_geometry(form: ConicForm, powers: Ints, slack: Floats) -> tuple[Floats, Floats]:
    """For x^a y^(1 - a) - |z|: its gradient, and the vector whose square is minus its Hessian."""
    (x, y, z), a = slack[powers].T, form.rows["exponent"][powers[:, 0]]
    x, y = np.maximum(x, SUM_ROUNDING), np.maximum(y, SUM_ROUNDING)
    mean = x**a * y ** (1 - a)
    normal = np.column_stack([a * mean / x, (1 - a) * mean / y, -np.sign(z)])
    return normal, np.sqrt(a * (1 - a) * mean)[:, None] * np.column_stack([1 / x, -1 / y, 0 * z])


def _newton(
    form: ConicForm, objective: tuple[Floats, Floats] | None, solution: Solution, binding: _Binding
) -> Floats:
    x, held, rounded, head = solution.x.copy(), binding.held, binding.rounded, form.rows["head"]
    powers, slack, duals = _triples(form, rounded), form.slack(x), solution.duals.copy()
    duals[powers[:, 0]] = np.abs(duals[powers[:, 2]])  # each cone's multiplier, kept at its head

    planes = Planes(form, held, rounded)

    def tangents(slack: Floats) -> Floats:
        normals = inward_normals(form, slack)
        if len(powers):
            normals[powers] = _power_geometry(form, powers, slack)[0]
        return planes.weights(normals)

    hessian = [_diagonal(np.ones(form.width))]
    if objective is not None:
        weight = np.sqrt(np.abs(duals[form.heads][form.cone_of_row]))
        tail, bends = rounded & ~head & form.rows_in(Cone.SECOND_ORDER), np.zeros(len(slack))
        bends[tail] = form.tail_norm(slack)[tail] ** -0.5
        bends[powers] = _power_geometry(form, powers, slack)[1]
        roots = Planes(form, tail, rounded & form.rows_in(Cone.POWER))
        hessian = [roots.squared(weight * bends), _diagonal(objective[1] + _DAMPING)]
    solve = _saddle_solver(hessian, planes.entries(tangents(slack)), form.width, planes.count)
    multipliers = duals[held | (rounded & head)]
    for _ in range(_STEPS):
        slack = form.slack(x)
        tangent = tangents(slack)
        pull = np.zeros(form.width)
        if objective is not None:
            forces = form.pulled(tangent * planes.spread(multipliers))
            pull -= objective[0] + objective[1] * x + forces
        step = solve(np.concatenate([pull, planes.sums(tangent * (slack - binding.target))]))
        if not np.abs(step[: form.width]).max() < DOMINANT:
            return solution.x
        x += step[: form.width]
        multipliers = multipliers + step[form.width :]
        if np.abs(step[: form.width]).max() < ROUNDING / 10:
            break
    return x
