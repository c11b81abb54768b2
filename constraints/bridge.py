"""All that localopt may use of sets beyond their public names. It is no promise to users."""

from constraints.base.errors import blaming
from constraints.base.grouping import groups
from constraints.base.names import DEFAULT, aligned, as_typed, comparable, find
from constraints.base.policies import COVARIANCE_COLUMNS, Policies, factor_columns, is_estimate
from constraints.base.selection import select
from constraints.base.shortcuts import Shortcut
from constraints.compiling.validation import validated
from constraints.queries.easing import least_easing
from constraints.queries.margin import marginal_spending
from constraints.queries.near_best import Found, NearBest, furthest_apart, simplest
from constraints.queries.nearest import Nearest, evenest, nearest
from constraints.queries.ranges import reach_of
from constraints.queries.regret import least_regret
from constraints.queries.rounding import in_whole_steps
from constraints.queries.sparing import cost_of, forces_on, in_the_way, spared, turning_point
from constraints.sets.algebra import Intersection, Multiple, Union, as_set, compile_set
from constraints.sets.description import Description, describe, plain_data
from constraints.sets.setfile import KINDS, MOST_BYTES as SET_FILE_BYTES, parse_set
from constraints.sets.tabulating import as_table, plain_value, to_toml
from constraints.sets.vocabulary.named import Named, stated_fields
from constraints.solving.billing import Bill, bill_in, cheapest_bill, few
from constraints.solving.breaches import breaches, touches
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import Effort, checked_seconds, stragglers
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.limit_levels import Gauge
from constraints.solving.optimum import Solved, solved

__all__ = [  # noqa: RUF022
    # The table of policies as a set sees it
    "COVARIANCE_COLUMNS", "DEFAULT", "Policies", "aligned", "as_typed", "comparable",
    "factor_columns", "find", "groups", "is_estimate", "select",
    # Compiling a set once, to solve over it many times
    "CompiledSet", "Gauge", "Shortcut", "Solved", "as_set", "blaming", "compile_set", "solved",
    "stragglers", "validated",
    # What a given plan owes under its costs
    "Bill", "bill_in", "cheapest_bill", "few",
    # Asking it for other plans than the best
    "Effort", "Found", "NearBest", "Nearest", "OutOfTime", "breaches", "checked_seconds", "cost_of",
    "evenest", "forces_on", "furthest_apart", "in_the_way", "in_whole_steps", "least_easing",
    "least_regret", "marginal_spending", "nearest", "reach_of", "simplest", "spared", "touches",
    "turning_point",
    # Reading and writing sets as plain data
    "Intersection", "KINDS", "Multiple", "Named", "SET_FILE_BYTES", "Union", "as_table",
    "parse_set", "plain_value", "to_toml",
    # Telling whether two runs had the same inputs
    "Description", "describe", "plain_data", "stated_fields",
]  # fmt: skip
