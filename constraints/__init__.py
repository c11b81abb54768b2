"""Consideration sets: state which spending changes are allowed, and find the best of them.

The names exported here are the public interface. The modules behind them may change.
"""

from constraints.errors import (
    ConstraintError,
    ConstraintWarning,
    EmptySetError,
    SelectionError,
    SolverError,
    UnboundedSetError,
)
from constraints.optimum import Optimum
from constraints.setfile import read_set
from constraints.sets import ConsiderationSet, Custom
from constraints.variable import PolicyVariable
from constraints.vocabulary.bounds import Box, Freeze, NoCuts, NoIncreases
from constraints.vocabulary.budget import BudgetCap, BudgetNeutral
from constraints.vocabulary.discrete import AtMost, MinimumChange, Packages
from constraints.vocabulary.linear import GainsAtLeast, Linear, MoveTogether, Total
from constraints.vocabulary.size import Ellipsoid, LpBall
from constraints.vocabulary.welfare import NoLosers, RiskCap

__all__ = [
    "AtMost",
    "Box",
    "BudgetCap",
    "BudgetNeutral",
    "ConsiderationSet",
    "ConstraintError",
    "ConstraintWarning",
    "Custom",
    "Ellipsoid",
    "EmptySetError",
    "Freeze",
    "GainsAtLeast",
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
    "SolverError",
    "Total",
    "UnboundedSetError",
    "read_set",
]
