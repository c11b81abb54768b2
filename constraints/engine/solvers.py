"""Hand a well-scaled form to Clarabel, SCS or HiGHS, and believe none of them unchecked."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import clarabel
import highspy
import numpy as np
import scs
from scipy import sparse

from constraints.arrays import Floats
from constraints.engine.form import Cone, Form, triangle_side
from constraints.errors import SolverError

_ASKED = 1e-10
_ACCEPTED = 1e-6


class Status(Enum):
    SOLVED = auto()
    EMPTY = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Solution:
    """``x`` is a ray along which the objective improves for ever if the status is UNBOUNDED."""

    status: Status
    x: Floats
    duals: Floats


def minimize(
    form: Form, cost: Floats, solver: str | None = None, curvature: Floats | None = None
) -> Solution:
    """Minimise cost'x + sum(curvature x^2) / 2, with ``solver`` first and the others if it fails.

    Integer columns are treated as continuous.
    """
    curvature = np.zeros(form.width) if curvature is None else curvature
    if not len(form.offset):
        form = form.extended(sparse.csr_array((1, form.width)), np.ones(1), Cone.NONNEGATIVE)
        solution = minimize(form, cost, solver, curvature)
        return Solution(solution.status, solution.x, np.zeros(0))
    order = np.argsort(form.rows["cone"], kind="stable")
    ordered = form.take(order)
    for name in sorted(SOLVERS, key=lambda name: name != solver):
        if name == "highs" and (curvature.any() or not form.linear):
            continue
        solution = SOLVERS[name](ordered, cost, curvature)
        if solution.status is Status.SOLVED and _is_optimal(ordered, cost, curvature, solution):
            return Solution(Status.SOLVED, solution.x, solution.duals[np.argsort(order)])
        if solution.status is Status.EMPTY:
            return solution
        if solution.status is Status.UNBOUNDED:
            # A ray proves nothing about an empty set, and SCS does report one for some.
            feasible = minimize(form, np.zeros(form.width), solver) if cost.any() else solution
            return feasible if feasible.status is Status.EMPTY else solution
    raise SolverError(
        "No solver reached an answer that passes the feasibility and optimality checks. "
        "Look for limits of wildly different sizes, or a set that is only a single point."
    )


def _is_optimal(form: Form, cost: Floats, curvature: Floats, solution: Solution) -> bool:
    x, duals = solution.x, solution.duals
    if not (np.isfinite(x).all() and np.isfinite(duals).all()):
        return False
    gradient = cost + curvature * x
    extent = max(1.0, np.abs(x).max())
    stationarity = np.abs(gradient + form.matrix.T @ duals).max()
    gap = abs(gradient @ x + form.offset @ duals)
    return bool(
        form.violation(x) <= _ACCEPTED * extent
        and stationarity <= _ACCEPTED * max(1.0, np.abs(gradient).max())
        and gap <= _ACCEPTED * max(extent, abs(gradient @ x))
    )


def _cone_sizes(form: Form, cone: Cone) -> list[int]:
    sizes = np.diff(form.heads, append=len(form.offset))
    return [int(size) for size in sizes[form.rows["cone"][form.heads] == cone]]


def _exponents(form: Form) -> list[float]:
    return [float(a) for a in form.rows["exponent"][form.rows_in(Cone.POWER) & form.rows["head"]]]


def _clarabel(form: Form, cost: Floats, curvature: Floats) -> Solution:
    cones = [
        clarabel.ZeroConeT(int(form.rows_in(Cone.ZERO).sum())),
        clarabel.NonnegativeConeT(int(form.rows_in(Cone.NONNEGATIVE).sum())),
        *map(clarabel.SecondOrderConeT, _cone_sizes(form, Cone.SECOND_ORDER)),
    ]
    order = np.arange(len(form.offset))
    start = int((form.rows["cone"] < Cone.SEMIDEFINITE).sum())
    for length in _cone_sizes(form, Cone.SEMIDEFINITE):
        # Clarabel packs the upper triangle by columns, SCS the lower.
        side = triangle_side(length)
        order[start : start + length] = start + np.lexsort(np.triu_indices(side))
        cones.append(clarabel.PSDTriangleConeT(side))
        start += length
    cones += [clarabel.ExponentialConeT() for _ in _cone_sizes(form, Cone.EXPONENTIAL)]
    cones += map(clarabel.PowerConeT, _exponents(form))

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ASKED
    matrix = sparse.csc_matrix(form.matrix[order])
    result = clarabel.DefaultSolver(
        _diagonal(curvature), cost, matrix, form.offset[order], cones, settings
    ).solve()
    proofs = {"PrimalInfeasible": Status.EMPTY, "DualInfeasible": Status.UNBOUNDED}
    status = proofs.get(str(result.status), Status.SOLVED)
    return Solution(status, np.array(result.x), np.array(result.z)[np.argsort(order)])


def _diagonal(values: Floats) -> sparse.csc_matrix:
    return sparse.csc_matrix(sparse.diags_array(values))


def _scs(form: Form, cost: Floats, curvature: Floats) -> Solution:
    cones = {
        "z": int(form.rows_in(Cone.ZERO).sum()),
        "l": int(form.rows_in(Cone.NONNEGATIVE).sum()),
        "q": _cone_sizes(form, Cone.SECOND_ORDER),
        "s": [triangle_side(length) for length in _cone_sizes(form, Cone.SEMIDEFINITE)],
        "ep": len(_cone_sizes(form, Cone.EXPONENTIAL)),
        "p": _exponents(form),
    }
    matrix = sparse.csc_matrix(form.matrix)
    data = {"P": _diagonal(curvature), "A": matrix, "b": form.offset, "c": cost}
    settings = {"eps_abs": _ASKED, "eps_rel": _ASKED, "eps_infeas": 1e-9, "max_iters": 50_000}
    result = scs.SCS(data, cones, verbose=False, **settings).solve()
    proofs = {"infeasible": Status.EMPTY, "unbounded": Status.UNBOUNDED}
    return Solution(proofs.get(result["info"]["status"], Status.SOLVED), result["x"], result["y"])


def run_highs(form: Form, cost: Floats, *, integral: bool) -> Solution:
    """Solve a linear form to a vertex, with its integer columns held to integers or not."""
    model = highspy.Highs()
    options = {
        "output_flag": False,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-10,
        "mip_feasibility_tolerance": 1e-9,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 1e-10,
    }
    for option, value in options.items():
        model.setOptionValue(option, value)
    width, matrix = form.width, form.matrix
    model.addVars(width, np.full(width, -np.inf), np.full(width, np.inf))
    model.changeColsCost(width, np.arange(width), cost)
    lower = np.where(form.rows_in(Cone.ZERO), form.offset, -np.inf)
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addRows(len(lower), lower, form.offset, *entries)
    for column in form.integers["column"] if integral else ():
        model.changeColIntegrality(int(column), highspy.HighsVarType.kInteger)
    model.run()
    known = {"kOptimal": Status.SOLVED, "kInfeasible": Status.EMPTY}
    status = known.get(model.getModelStatus().name, Status.FAILED)
    result = model.getSolution()
    return Solution(status, np.array(result.col_value), -np.array(result.row_dual))


SOLVERS: dict[str, Callable[[Form, Floats, Floats], Solution]] = {
    "clarabel": _clarabel,
    "scs": _scs,
    "highs": lambda form, cost, _: run_highs(form, cost, integral=False),
}
