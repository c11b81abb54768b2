"""Write a set as CVXPY constraints on a user's own variable."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats
from constraints.base.errors import ConstraintError, blaming
from constraints.base.policies import Policies
from constraints.compiling.copying import Rewriter
from constraints.compiling.outline import Alternative, Outline
from constraints.compiling.validation import built_limits
from constraints.solving.alternative import big_m
from constraints.solving.compiled_set import CompiledSet


def as_constraints(outline: Outline, policies: Policies, v: cp.Expression) -> list[cp.Constraint]:
    if priced := [limit.label for limit in outline.limits if limit.role != "hard"]:
        raise ConstraintError(
            f"{priced[0]} is a cost, which constraints alone cannot carry. Leave it out of the "
            "set, and put it in your own objective."
        )
    size = len(policies)
    built, decisions = built_limits(outline.limits, size)

    def on(w: cp.Expression, chosen: Alternative, bounds: Sequence[Floats]) -> list[cp.Constraint]:
        rewriter, constraints = Rewriter(w, policies.names, decisions), []
        for index in chosen.limits:
            limit = outline.limits[index]
            with blaming(limit.label):
                constraints += rewriter.rewrite(built[index], limit.factor)
            if limit.switching is not None:
                lower, upper = (bound / limit.factor for bound in bounds)
                constraints += limit.switching.constraints(w / limit.factor, lower, upper)
        return constraints

    if len(outline.alternatives) == 1 and not any(limit.switching for limit in outline.limits):
        return on(v, outline.alternatives[0], ())

    compiled = CompiledSet(outline, policies)
    compiled.support(np.zeros(size))  # refuses an empty or unbounded set
    live = [
        (alternative, bounds)
        for alternative, each in zip(outline.alternatives, compiled.alternatives, strict=True)
        if not each.is_empty() and (bounds := big_m(each.relaxed, np.ones(size))) is not None
    ]
    if len(live) == 1:
        return on(v, *live[0])
    # Each alternative keeps a point of its own, and v equals that of the chosen one.
    every_bound = np.array([bound for _, bounds in live for bound in bounds])
    chosen, span = cp.Variable(len(live), boolean=True), np.ptp(every_bound, axis=0)
    constraints = [cp.sum(chosen) == 1]
    for index, (alternative, bounds) in enumerate(live):
        point = cp.Variable(size)
        constraints += on(point, alternative, bounds)
        constraints.append(cp.abs(v - point) <= span * (1 - chosen[index]))
    return constraints
