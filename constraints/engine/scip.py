"""Integers together with curved cones, through the optional SCIP solver."""

from typing import Any

import numpy as np

from constraints.arrays import Floats
from constraints.engine.form import Cone, Form
from constraints.engine.solvers import Solution, Status
from constraints.errors import ConstraintError, SolverError


def run_scip(form: Form, cost: Floats, lower: Floats, upper: Floats) -> Solution:
    """Minimise cost'x. The bounds are implied by the form, and only help the search."""
    try:
        import pyscipopt
    except ImportError:
        raise SolverError(
            "Yes-or-no choices together with a curved limit, such as an L2 ball, need the SCIP "
            "solver. Run `pip install pyscipopt`, or use a Box or an L1 or L-infinity ball."
        ) from None
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"numerics/feastol": 1e-7, "misc/catchctrlc": False})
    integers = set(form.integers["column"].tolist())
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
    model.optimize()
    status = {"optimal": Status.SOLVED, "infeasible": Status.EMPTY}.get(model.getStatus())
    values = [model.getVal(variable) for variable in x] if status is Status.SOLVED else []
    return Solution(status or Status.FAILED, np.array(values), np.zeros(0))
