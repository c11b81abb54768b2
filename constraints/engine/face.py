"""Among all maximisers, find the one of least Euclidean norm.

Relaxing the objective by a tolerance and minimising the norm would corrupt untied answers.
Instead the duals say which constraints hold at every maximiser, and those are made equalities.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from constraints.arrays import Floats, Mask
from constraints.engine.form import Cone, Form, linear_rows
from constraints.engine.polish import polished, saddle_solver
from constraints.engine.scaling import Scaled
from constraints.engine.solvers import Solution, Status, minimize
from constraints.errors import SolverError

# Differences in welfare below this share of the gradient's largest entry are ties.
TIE_TOLERANCE = 1e-9
# A dual this large is not solver noise. Smaller ones are magnified by solving again.
_CLEAR_DUAL = 1e-4
_MAGNIFICATIONS = 5
_MOVED = 1e-6


def least_norm_maximizer(
    scaled: Scaled, gradient: Floats, solution: Solution, solver: str | None
) -> tuple[Floats, bool]:
    """The point, in scaled units, and whether it was one of several."""
    face, size = scaled.form, scaled.form.size
    cost, welfare_unit = scaled.cost(gradient)
    noise = TIE_TOLERANCE * np.abs(gradient).max() * scaled.units[:size] / welfare_unit
    x, flat = solution.x, np.zeros(size, dtype=bool)
    for _ in range(_MAGNIFICATIONS):
        flat_rows = _flat_rows(face, x, solution.duals)
        flat |= _policies_behind(face, flat_rows)
        face, x, cost = _restricted(face, x, solution.duals, cost, flat_rows)
        free = _free_columns(face)
        if not free[:size].any():
            return x[: scaled.form.width], False
        cost = np.where(free, cost, 0.0)
        floor = np.concatenate([noise, np.full(face.width - size, noise[free[:size]].min())])
        if (np.abs(cost) <= floor).all():
            break
        largest = np.abs(cost).max()
        cost, noise = cost / largest, noise / largest
        solution = _solved(face, cost, solver)
        x = solution.x
    shortest = _shortest(face, scaled.units[:size], free[:size], solver)
    pinned = np.flatnonzero(flat)
    face = face.extended(face.picker(pinned), shortest[pinned], Cone.ZERO)
    tied = (not flat.any() and _differ(x, shortest, size)) or _has_others(face, shortest, solver)
    return shortest[: scaled.form.width], tied


def _solved(
    form: Form, cost: Floats, solver: str | None, curvature: Floats | None = None
) -> Solution:
    curvature = np.zeros(form.width) if curvature is None else curvature
    solution = minimize(form, cost, solver, curvature)
    if solution.status is not Status.SOLVED:
        raise SolverError(
            "The best change was found, but not the smallest among those that tie with it. "
            "Look for limits of wildly different sizes."
        )
    return replace(solution, x=polished(form, cost, curvature, solution))


def _binding(form: Form, slack: Floats, duals: Floats) -> tuple[Mask, Mask]:
    """The rows that clearly bind, and those of them in a curved cone away from its tip."""
    strength = form.cone_max(np.abs(duals))
    held = form.rows_in(Cone.ZERO) | (strength > np.maximum(_CLEAR_DUAL, 10 * form.margin(slack)))
    curved = form.rows["cone"] > Cone.NONNEGATIVE
    return held, held & curved & (form.cone_max(np.abs(slack)) > 1e-7)


def _flat_rows(form: Form, x: Floats, duals: Floats) -> Mask:
    """Entries that earn next to nothing in a p-norm ball, too flat there for a solver to place.

    They are left free to shrink, but that is no tie: exact arithmetic would have fixed them.
    """
    third = np.arange(len(duals)) - form.heads[form.cone_of_row] == 2
    on_ray = _binding(form, form.slack(x), duals)[1]
    return np.asarray(on_ray & third & form.rows_in(Cone.POWER) & (np.abs(duals) < _CLEAR_DUAL))


def _policies_behind(form: Form, rows: Mask) -> Mask:
    """The decision columns in these rows, or tied to them through an auxiliary column."""
    if not rows.any():
        return np.zeros(form.size, dtype=bool)
    entries = abs(form.matrix)
    auxiliary = (entries.T @ rows > 0) & (np.arange(form.width) >= form.size)
    return np.asarray(entries.T @ (rows | (entries @ auxiliary > 0)))[: form.size] > 0


def _restricted(
    form: Form, x: Floats, duals: Floats, cost: Floats, flat: Mask
) -> tuple[Form, Floats, Floats]:
    """The face on which clearly binding rows hold, x within it, and the cost left to minimise."""
    slack = form.slack(x)
    held, on_ray = _binding(form, slack, duals)
    # A binding curved cone confines its slack to one ray; a new column says how far along.
    ray = np.cumsum(form.rows["head"][on_ray]) - 1
    count = int(ray.max(initial=-1)) + 1
    along = sparse.csr_array((slack[on_ray], (np.flatnonzero(on_ray), ray)), (len(slack), count))

    rows = form.rows.copy()
    rows[held] = linear_rows(int(held.sum()), Cone.ZERO)
    offset = np.where(held & ~on_ray, form.offset - slack, form.offset)
    matrix = sparse.hstack([form.matrix, along], format="csr")
    face = replace(form, matrix=matrix, offset=offset, rows=rows).take(~flat)
    lengths = sparse.hstack([sparse.csr_array((count, form.width)), -sparse.eye_array(count)])
    limits = [(lengths, np.zeros(count))] + [
        (sparse.hstack([sign * form.matrix[flat], -abs(along[flat])]), sign * form.offset[flat])
        for sign in (1, -1)
    ]
    face = face.extended(
        sparse.vstack([block for block, _ in limits]),
        np.concatenate([bound for _, bound in limits]),
        Cone.NONNEGATIVE,
    )
    remainder = cost + form.matrix.T @ np.where(held & ~flat, duals, 0.0)
    return face, np.append(x, np.ones(count)), np.append(remainder, np.zeros(count))


def _free_columns(face: Form) -> Mask:
    """Which columns the equalities leave room to move, by projecting a random vector on them."""
    normals = face.matrix[face.rows_in(Cone.ZERO)]
    solve = saddle_solver(sparse.eye_array(face.width), normals)
    direction = np.random.default_rng(0).standard_normal(face.width)
    for _ in range(4):
        correction = solve(np.concatenate([np.zeros(face.width), normals @ direction]))
        direction -= correction[: face.width]
    return np.abs(direction) > 1e-9


def _shortest(face: Form, units: Floats, free: Mask, solver: str | None) -> Floats:
    """Policies of very different sizes are settled in turn, since the largest hide the rest."""
    while True:
        curvature = np.zeros(face.width)
        curvature[: face.size][free] = (units[free] / units[free].max()) ** 2
        x = _solved(face, np.zeros(face.width), solver, curvature).x
        settled = np.flatnonzero(curvature > 1e-2)
        free = free & (curvature[: face.size] <= 1e-2)
        if not free.any():
            return x
        face = face.extended(face.picker(settled), x[settled], Cone.ZERO)


def _has_others(face: Form, x: Floats, solver: str | None) -> bool:
    probe = np.zeros(face.width)
    probe[: face.size] = np.random.default_rng(0).uniform(-1, 1, face.size)
    ends = (minimize(face, sign * probe, solver) for sign in (1, -1))
    return any(end.status is not Status.SOLVED or _differ(end.x, x, face.size) for end in ends)


def _differ(first: Floats, second: Floats, size: int) -> bool:
    return bool(np.abs(first[:size] - second[:size]).max() > _MOVED)
