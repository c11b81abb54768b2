"""Hand a well-scaled form to Clarabel, SCS or HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import clarabel
import numpy as np
import scs
from scipy import sparse

from constraints.base.arrays import Floats
from constraints.base.conic_form import Cone, ConicForm, triangle_side
from constraints.solving.engine.effort import Search
from constraints.solving.engine.highs import highs_model, run_highs
from constraints.solving.engine.tolerances import ACCEPTED, ASKED, DOMINANT, DUST, ROUNDING

_ABSURD = 1e30


class Status(Enum):
    SOLVED = auto()
    EMPTY = auto()
    UNBOUNDED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Solution:
    """If UNBOUNDED, ``x`` is a ray along which the objective improves for ever.

    If EMPTY, ``duals`` weigh the rows into a contradiction. ``is_exact`` if it needs no polish.
    """

    status: Status
    x: Floats
    duals: Floats
    is_exact: bool = False

    @property
    def is_usable(self) -> bool:
        """Whether it holds a point or a ray that could mean anything in a well-scaled form."""
        numbers = self.x if self.status is Status.UNBOUNDED else np.append(self.x, self.duals)
        return self.status is not Status.FAILED and bool((np.abs(numbers) < _ABSURD).all())


def candidates(form: ConicForm, first: str | None, *, quadratic: bool = False) -> list[str]:
    """The solvers that can take this form, in the order to try them."""
    able = [name for name in SOLVERS if name != "highs" or (form.linear and not quadratic)]
    return sorted(able, key=lambda name: name != first)


def claim_of(
    solver: str, form: ConicForm, cost: Floats, curvature: Floats | None = None
) -> Solution:
    """What one solver says of minimising cost'x + sum(curvature x^2) / 2, unchecked.

    Integer columns are treated as continuous.
    """
    curvature = np.zeros(form.width) if curvature is None else curvature
    if not len(form.offset):
        form = form.extended(sparse.csr_array((1, form.width)), np.ones(1), Cone.NONNEGATIVE)
        return replace(claim_of(solver, form, cost, curvature), duals=np.zeros(0))
    ordered, order = form.by_cone
    solution = SOLVERS[solver](ordered, cost, curvature)
    return replace(solution, duals=solution.duals[np.argsort(order)])


def minimize(
    form: ConicForm, cost: Floats, solver: str | None = None, curvature: Floats | None = None
) -> Solution:
    """The first claim that holds in the form's own units. For steps within a checked answer."""
    curvature = np.zeros(form.width) if curvature is None else curvature
    for name in candidates(form, solver, quadratic=bool(curvature.any())):
        solution = claim_of(name, form, cost, curvature)
        if solution.status in (Status.EMPTY, Status.UNBOUNDED):
            return solution
        if solution.status is Status.SOLVED and _is_optimal(form, cost, curvature, solution):
            return solution
    return replace(solution, status=Status.FAILED)


def _is_optimal(form: ConicForm, cost: Floats, curvature: Floats, solution: Solution) -> bool:
    x, duals = solution.x, solution.duals
    if not solution.is_usable:
        return False
    gradient = cost + curvature * x
    extent = max(1.0, np.abs(x).max())
    stationarity = np.abs(gradient + form.matrix.T @ duals).max()
    gap = abs(gradient @ x + form.offset @ duals)
    return bool(
        form.violation(x) <= ACCEPTED * extent
        and stationarity <= ACCEPTED * max(1.0, np.abs(gradient).max())
        and gap <= ACCEPTED * max(extent, abs(gradient @ x))
    )


def _cone_sizes(form: ConicForm, cone: Cone) -> list[int]:
    sizes = np.diff(form.heads, append=len(form.offset))
    return [int(size) for size in sizes[form.rows["cone"][form.heads] == cone]]


def _exponents(form: ConicForm) -> list[float]:
    return [float(a) for a in form.rows["exponent"][form.rows_in(Cone.POWER) & form.rows["head"]]]


def _clarabel(form: ConicForm, cost: Floats, curvature: Floats, *, wary: bool = False) -> Solution:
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
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ASKED
    if wary:
        # Long steps can strand it near the edge of a power or exponential cone.
        settings.max_step_fraction, settings.equilibrate_enable = 0.8, False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ROUNDING
        settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = ROUNDING / 10
        settings.min_switch_step_length, settings.max_iter = 1 / DOMINANT, 400
    matrix = form.by_column if (np.diff(order) > 0).all() else sparse.csc_matrix(form.matrix[order])
    result = clarabel.DefaultSolver(
        _diagonal(curvature), cost, matrix, form.offset[order], cones, settings
    ).solve()
    proofs = {"PrimalInfeasible": Status.EMPTY, "DualInfeasible": Status.UNBOUNDED}
    status = proofs.get(str(result.status).removeprefix("Almost"), Status.SOLVED)
    return Solution(status, np.array(result.x), np.array(result.z)[np.argsort(order)])


def _diagonal(values: Floats) -> sparse.csc_matrix:
    used, starts = np.flatnonzero(values), np.append(0, np.cumsum(values != 0))
    return sparse.csc_matrix((values[used], used, starts), (len(values),) * 2)


def _scs(form: ConicForm, cost: Floats, curvature: Floats) -> Solution:
    cones = {
        "z": int(form.rows_in(Cone.ZERO).sum()),
        "l": int(form.rows_in(Cone.NONNEGATIVE).sum()),
        "q": _cone_sizes(form, Cone.SECOND_ORDER),
        "s": [triangle_side(length) for length in _cone_sizes(form, Cone.SEMIDEFINITE)],
        "ep": len(_cone_sizes(form, Cone.EXPONENTIAL)),
        "p": _exponents(form),
    }
    data = {"P": _diagonal(curvature), "A": form.by_column.copy(), "b": form.offset, "c": cost}
    settings = {"eps_abs": ASKED, "eps_rel": ASKED, "eps_infeas": DUST, "max_iters": 50_000}
    result = scs.SCS(data, cones, verbose=False, **settings).solve()
    if result["info"]["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    proofs = {"infeasible": Status.EMPTY, "unbounded": Status.UNBOUNDED}
    return Solution(proofs.get(result["info"]["status"], Status.SOLVED), result["x"], result["y"])


def _highs(form: ConicForm, cost: Floats, _: Floats) -> Solution:
    model = highs_model(form, cost)
    run_highs(model, Search())
    known = {"kOptimal": Status.SOLVED, "kInfeasible": Status.EMPTY, "kUnbounded": Status.UNBOUNDED}
    status, result = known.get(model.getModelStatus().name, Status.FAILED), model.getSolution()
    x, duals = result.col_value, result.row_dual
    if status is Status.EMPTY:
        duals = model.getDualRay()[2]
    if status is Status.UNBOUNDED:
        x = model.getPrimalRay()[2]
    return Solution(status, np.array(x), -np.array(duals))


SOLVERS: dict[str, Callable[[ConicForm, Floats, Floats], Solution]] = {
    "clarabel": _clarabel,
    "highs": _highs,
    "clarabel, warily": partial(_clarabel, wary=True),
    "scs": _scs,
}
