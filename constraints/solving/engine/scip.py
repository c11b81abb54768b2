"""Integers together with curved cones, through the optional SCIP solver."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import Cone, ConicForm
from constraints.base.errors import ConstraintError, SolverError
from constraints.solving.checking.reach import Bounds
from constraints.solving.engine.effort import Effort, Search, run_stoppably
from constraints.solving.engine.tolerances import TOUCHING, VALUE_NOISE

_PARAMETERS = {
    "numerics/feastol": TOUCHING,
    "misc/catchctrlc": False,
    # Its heuristics' nonlinear solves cannot be interrupted, and a convex form does not need them.
    "nlp/disable": True,
    # Nor can its eigenvalue tests of quadratics, which here are all plain norm cones.
    "nlhdlr/quadratic/enabled": False,
    "nlhdlr/convex/cvxquadratic": False,
    "nlhdlr/soc/compeigenvalues": False,
    # Outer approximation closes the last of a gap slowly; the solve within a pattern does that.
    "limits/gap": VALUE_NOISE,
}


def search_by_scip(
    form: ConicForm, cost: Floats, bounds: Bounds, seconds: float, presolve: bool
) -> Search | None:
    """None if it fails."""
    effort, search = Effort.starting_now(None, seconds), Search()
    model, variables = _model(form, cost, bounds)
    from pyscipopt import SCIP_EVENTTYPE as EVENTS

    def note(*_: Any) -> None:
        if model.getNSols() and model.getSolObjVal(best := model.getBestSol()) < search.cost:
            search.x = np.array([best[variable] for variable in variables])
            search.cost = model.getSolObjVal(best)
        if not model.isInfinity(-model.getDualbound()):
            search.least_cost = model.getDualbound()

    def stop() -> None:
        model.setParam("limits/time", 0)  # interruptSolve is refused at some stages

    model.attachEventHandlerCallback(note, [EVENTS.BESTSOLFOUND, EVENTS.NODESOLVED])
    model.setParam("limits/time", min(effort.seconds_left, model.infinity()))
    model.setParam("presolving/maxrounds", -1 if presolve else 0)
    try:
        if not run_stoppably(model.optimizeNogil, stop, search, effort.seconds_left):
            return replace(search)
    except Exception:  # SCIP raises nothing narrower
        return None
    if (status := model.getStatus()) == "infeasible":
        return Search(least_cost=math.inf, finished=True)
    if status not in ("optimal", "gaplimit", "timelimit"):
        return None
    note()
    return replace(search, finished=status != "timelimit")


def _model(form: ConicForm, cost: Floats, bounds: Bounds) -> tuple[Any, list[Any]]:
    """The model and its x. The bounds are implied by the form, and only help the search."""
    try:
        import pyscipopt
    except ImportError:
        raise SolverError(
            "Yes-or-no choices together with a curved limit, such as an L2 ball, need the SCIP "
            "solver. Run `pip install pyscipopt`, or use a Box or an L1 or L-infinity ball."
        ) from None
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(_PARAMETERS)
    integers, lower, upper = set(form.integers["column"].tolist()), bounds.lower, bounds.upper
    x = [
        model.addVar(vtype="I" if j in integers else "C", lb=lower[j], ub=upper[j], obj=cost[j])
        for j in range(form.width)
    ]
    matrix = form.matrix

    def slack(row: int) -> Any:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        return float(form.offset[row]) - pyscipopt.quicksum(a * x[j] for a, j in terms)

    def named(row: int, least: float | None) -> Any:
        variable = model.addVar(lb=least)
        model.addCons(variable == slack(row))
        return variable

    for head, end in zip(form.heads, [*form.heads[1:], len(form.offset)], strict=True):
        cone = form.rows["cone"][head]
        if cone == Cone.ZERO:
            model.addCons(slack(head) == 0)
        elif cone == Cone.NONNEGATIVE:
            model.addCons(slack(head) >= 0)
        elif cone == Cone.SECOND_ORDER:
            squares = pyscipopt.quicksum(named(row, None) ** 2 for row in range(head + 1, end))
            model.addCons(squares <= named(head, 0.0) ** 2)
        elif cone == Cone.POWER:
            exponent = float(form.rows["exponent"][head])
            mean = named(head, 0.0) ** exponent * named(head + 1, 0.0) ** (1 - exponent)
            model.addCons(abs(named(head + 2, None)) <= mean)
        else:
            raise ConstraintError(
                "Yes-or-no choices cannot be combined with exponential, logarithmic or "
                "semidefinite constraints. Use linear limits, norms and quadratics with them."
            )
    return model, x
