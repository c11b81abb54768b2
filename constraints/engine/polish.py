"""Take a solver's answer to machine precision by Newton steps on the constraints that bind."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import qdldl
from scipy import sparse

from constraints.arrays import Floats, Mask
from constraints.engine.form import Cone, Form
from constraints.engine.solvers import Solution
from constraints.errors import SolverError

_DAMPING = 1e-4
_STEPS = 6
_GUESSES = 4
_FEASIBLE = 1e-11


def polished(form: Form, cost: Floats, curvature: Floats, solution: Solution) -> Floats:
    """The refined point if it is feasible and no worse; otherwise the solver's own."""
    start, duals = solution.x, solution.duals
    slack = form.slack(start)
    strength = form.cone_max(np.abs(duals))
    tight = strength > form.margin(slack)
    round_ = tight & form.rows_in(Cone.SECOND_ORDER)
    at_tip = round_ & (form.cone_max(np.abs(slack)) < np.maximum(1e-7, form.margin(duals)))
    held = form.rows_in(Cone.ZERO) | (tight & form.rows_in(Cone.NONNEGATIVE)) | at_tip
    rounded = round_ & ~at_tip
    # With no curvature to stop at, or cones not modelled here, only land on the binding rows.
    descend = (rounded.any() or curvature.any()) and (form.rows["cone"] <= Cone.SECOND_ORDER).all()

    def objective(x: Floats) -> float:
        return float((cost + curvature * x / 2) @ x)

    allowance = 1e-8 * max(1.0, abs(objective(start)))
    feasible = _FEASIBLE if descend or form.linear else max(_FEASIBLE, form.violation(start))
    for _ in range(_GUESSES):
        x = _newton(form, (cost, curvature) if descend else None, solution, held, rounded)
        broken = ~(form.margin(form.slack(x)) >= -feasible * max(1.0, np.abs(start).max()))
        if not broken.any():
            return x if objective(x) <= objective(start) + allowance else start
        missed = broken & ~held & form.rows_in(Cone.NONNEGATIVE)
        if not missed.any():
            break
        held |= missed
    return start


def saddle_solver(hessian: sparse.sparray, normals: sparse.sparray) -> Callable[[Floats], Floats]:
    """Factor [[H, N'], [N, 0]], regularised so that redundant rows do no harm."""
    for padding in (1e-9, 1e-6):
        corner = -padding * sparse.eye_array(normals.shape[0])
        system = sparse.block_array([[hessian, normals.T], [normals, corner]], format="csc")
        with suppress(RuntimeError):  # a pivot lost to rounding
            solve: Callable[[Floats], Floats] = qdldl.Solver(sparse.csc_matrix(system)).solve
            return solve
    raise SolverError("The limits differ too much in size to be solved reliably together.")


def tangent_planes(form: Form, held: Mask, rounded: Mask, normals: Floats) -> sparse.csr_array:
    """The matrix that picks each held row, and sums each rounded cone along its normal."""
    used = held | rounded
    starts = (form.rows["head"] | held)[used]
    entries = (np.where(held, 1.0, normals)[used], (np.cumsum(starts) - 1, np.flatnonzero(used)))
    return sparse.csr_array(entries, shape=(int(starts.sum()), len(used)))


def inward_normals(form: Form, slack: Floats) -> Floats:
    """For second-order cones, the normal (1, -tail / |tail|) at ``slack``."""
    return np.where(form.rows["head"], 1.0, -slack / np.maximum(form.tail_norm(slack), 1e-300))


def _newton(
    form: Form,
    objective: tuple[Floats, Floats] | None,
    solution: Solution,
    held: Mask,
    rounded: Mask,
) -> Floats:
    x, duals, head = solution.x.copy(), solution.duals, form.rows["head"]

    def tangents(slack: Floats) -> sparse.csr_array:
        return tangent_planes(form, held, rounded, inward_normals(form, slack))

    slack = form.slack(x)
    hessian = sparse.eye_array(form.width)
    if objective is not None:
        tail = rounded & ~head
        bend = form.cone_max(np.abs(duals))[tail] / form.tail_norm(slack)[tail]
        hessian = form.matrix[tail].T @ sparse.diags_array(bend) @ form.matrix[tail]
        hessian += sparse.diags_array(objective[1] + _DAMPING)
    solve = saddle_solver(hessian, tangents(slack) @ form.matrix)
    multipliers = duals[held | (rounded & head)]
    for _ in range(_STEPS):
        slack = form.slack(x)
        tangent = tangents(slack)
        pull = np.zeros(form.width)
        if objective is not None:
            pull -= objective[0] + objective[1] * x + form.matrix.T @ (tangent.T @ multipliers)
        step = solve(np.concatenate([pull, tangent @ slack]))
        if not np.abs(step[: form.width]).max() < 1e3:
            return solution.x
        x += step[: form.width]
        multipliers = multipliers + step[form.width :]
        if np.abs(step[: form.width]).max() < 1e-15:
            break
    return x
