"""Consideration sets: state which spending changes are allowed, and find the best of them.

The names exported here are the public interface. The modules behind them may change.
"""

from constraints.base.errors import (
    ConstraintError,
    ConstraintWarning,
    EmptySetError,
    SelectionError,
    SolverError,
    UnboundedSetError,
)
from constraints.base.variable import PolicyVariable
from constraints.sets.algebra import ConsiderationSet, Custom
from constraints.sets.setfile import read_set
from constraints.sets.vocabulary.bounds import Box, Freeze, NoCuts, NoIncreases
from constraints.sets.vocabulary.budget import BudgetCap, BudgetNeutral
from constraints.sets.vocabulary.costs import Diminishing, Soft
from constraints.sets.vocabulary.discrete import AtMost, MinimumChange, Packages
from constraints.sets.vocabulary.linear import GainsAtLeast, Linear, MoveTogether, Total
from constraints.sets.vocabulary.risk import standard_deviation
from constraints.sets.vocabulary.size import Ellipsoid, Gross, LpBall
from constraints.sets.vocabulary.welfare import NoLosers, RiskCap
from constraints.solving.optimum import Optimum

__all__ = [
    "AtMost",
    "Box",
    "BudgetCap",
    "BudgetNeutral",
    "ConsiderationSet",
    "ConstraintError",
    "ConstraintWarning",
    "Custom",
    "Diminishing",
    "Ellipsoid",
    "EmptySetError",
    "Freeze",
    "GainsAtLeast",
    "Gross",
    "Linear",
    "LpBall",
    "MinimumChange",
    "MoveTogether",
    "NoCuts",
    "NoIncreases",
    "NoLosers",
    "Optimum",
    "Packages",
    "PolicyVariable",
    "RiskCap",
    "SelectionError",
    "Soft",
    "SolverError",
    "Total",
    "UnboundedSetError",
    "read_set",
    "standard_deviation",
]
