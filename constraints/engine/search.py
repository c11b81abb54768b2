"""One run of an integer solver on a well-scaled form."""

import math
from dataclasses import dataclass

import highspy
import numpy as np

from constraints.arrays import Floats
from constraints.checking.reach import Bounds
from constraints.engine.form import Form
from constraints.engine.highs import highs_model, run_highs
from constraints.engine.scip import run_scip, scip_model
from constraints.errors import SolverError

_MAGNIFIED = 1e4  # keeps small differences in cost above the solvers' absolute tolerances
_FAILED = "The integer solver failed. Bound every integer variable."


@dataclass(frozen=True)
class Search:
    """``x`` is the best point seen, if any, and no point costs less than ``least_cost``."""

    x: Floats | None
    least_cost: float
    finished: bool


def search(form: Form, cost: Floats, bounds: Bounds, seconds: float, *, presolve: bool) -> Search:
    """Minimise cost'x. The bounds are implied by the form."""
    if not seconds:
        return Search(None, -math.inf, finished=False)
    if form.linear:
        return _by_highs(form, cost, seconds, presolve)
    return _by_scip(form, cost, bounds, seconds, presolve)


def _by_highs(form: Form, cost: Floats, seconds: float, presolve: bool) -> Search:
    model = highs_model(form, _MAGNIFIED * cost)
    model.setOptionValue("time_limit", seconds)
    model.setOptionValue("presolve", "on" if presolve else "off")
    for column in form.integers["column"]:
        model.changeColIntegrality(int(column), highspy.HighsVarType.kInteger)
    run_highs(model)
    status, result = model.getModelStatus().name, model.getSolution()
    if status == "kInfeasible":
        return Search(None, math.inf, finished=True)
    if status not in ("kOptimal", "kTimeLimit"):
        raise SolverError(_FAILED)
    x = np.array(result.col_value) if result.value_valid else None
    least = model.getInfo().mip_dual_bound if x is not None else -math.inf
    return Search(x, least / _MAGNIFIED, status == "kOptimal")


def _by_scip(form: Form, cost: Floats, bounds: Bounds, seconds: float, presolve: bool) -> Search:
    model, variables = scip_model(form, _MAGNIFIED * cost, bounds)
    model.setParam("limits/time", min(seconds, 1e20))
    # Outer approximation closes the last of a gap slowly; the convex solve within a pattern does it.
    model.setParam("limits/gap", 1e-8)
    if not presolve:
        model.setParam("presolving/maxrounds", 0)
    try:
        run_scip(model)
    except Exception as error:  # SCIP raises nothing narrower
        raise SolverError(_FAILED) from error
    status = model.getStatus()
    if status == "infeasible":
        return Search(None, math.inf, finished=True)
    if status not in ("optimal", "gaplimit", "timelimit"):
        raise SolverError(_FAILED)
    x = np.array([model.getVal(variable) for variable in variables]) if model.getNSols() else None
    least = -math.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
    return Search(x, least / _MAGNIFIED, status != "timelimit")
