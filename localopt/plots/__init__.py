"""Figures. Each takes a result and, optionally, matplotlib axes, and returns the axes.

In: results.
Out: matplotlib axes.
Imports: evaluation and every stage below.
"""

from localopt.plots.decisions import changes, constraint_costs, frontier, plane, sweep
from localopt.plots.estimates import intervals, prior, shrinkage
from localopt.plots.evaluations import comparison, simulation
from localopt.plots.questions import assessment, hedge, value_of_study

__all__ = [
    "assessment",
    "changes",
    "comparison",
    "constraint_costs",
    "frontier",
    "hedge",
    "intervals",
    "plane",
    "prior",
    "shrinkage",
    "simulation",
    "sweep",
    "value_of_study",
]
