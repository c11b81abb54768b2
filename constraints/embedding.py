"""Write a set as CVXPY constraints on a user's own variable."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from constraints.arrays import Floats
from constraints.case import Case
from constraints.errors import blaming
from constraints.policies import Policies
from constraints.program import Program
from constraints.raw import built_terms
from constraints.rewrite import Rewriter
from constraints.terms import Branch, Expansion


def embed(expansion: Expansion, policies: Policies, v: cp.Expression) -> list[cp.Constraint]:
    built, decisions = built_terms(expansion.terms, len(policies))

    def on(target: cp.Expression, branch: Branch, bounds: Sequence[Floats]) -> list[cp.Constraint]:
        rewriter = Rewriter(target, policies.names, decisions)
        constraints = []
        for index in branch.terms:
            term = expansion.terms[index]
            with blaming(term.label):
                constraints += rewriter.rewrite(built[index], term.factor)
            if term.switching is not None:
                lower, upper = (bound / term.factor for bound in bounds)
                constraints += term.switching.constraints(target / term.factor, lower, upper)
        return constraints

    if len(expansion.branches) == 1 and not any(term.switching for term in expansion.terms):
        return on(v, expansion.branches[0], ())

    program = Program(expansion, policies)
    program.support(np.zeros(len(policies)))  # refuses an empty or unbounded set
    live = [
        (branch, bounds)
        for branch, case in zip(expansion.branches, program.cases, strict=True)
        if (bounds := _bounds(case, len(policies))) is not None
    ]
    if len(live) == 1:
        return on(v, *live[0])
    # Each branch keeps a point of its own, and v equals that of the chosen branch.
    every_bound = np.array([bound for _, bounds in live for bound in bounds])
    chosen, span = cp.Variable(len(live), boolean=True), np.ptp(every_bound, axis=0)
    constraints = [cp.sum(chosen) == 1]
    for index, (branch, bounds) in enumerate(live):
        point = cp.Variable(len(policies))
        constraints += [*on(point, branch, bounds), cp.abs(v - point) <= span * (1 - chosen[index])]
    return constraints


def _bounds(case: Case, size: int) -> tuple[Floats, Floats] | None:
    return None if case.is_empty() else case.big_m(case.region, np.ones(size))
