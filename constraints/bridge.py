"""All that localopt may use of sets beyond their public names. It is no promise to users."""

from constraints.base.errors import blaming
from constraints.base.grouping import groups
from constraints.base.names import DEFAULT, aligned, as_typed, comparable, find
from constraints.base.policies import (
    COVARIANCE_COLUMNS,
    Policies,
    factor_columns,
    is_estimate,
)
from constraints.base.shortcuts import Shortcut
from constraints.compiling.validation import validated
from constraints.queries.margin import marginal_spending
from constraints.queries.nearest import Nearest, nearest
from constraints.queries.regret import least_regret
from constraints.sets.algebra import as_set, compile_set
from constraints.sets.description import Description, describe, plain_data
from constraints.sets.vocabulary.named import stated_fields
from constraints.solving.breaches import breaches
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import stragglers
from constraints.solving.limit_levels import Gauge
from constraints.solving.optimum import set_of

__all__ = [  # noqa: RUF022
    # The table of policies as a set sees it
    "COVARIANCE_COLUMNS", "DEFAULT", "Policies", "aligned", "as_typed", "comparable",
    "factor_columns", "find", "groups", "is_estimate",
    # Compiling a set once, to solve over it many times
    "CompiledSet", "Gauge", "Shortcut", "as_set", "blaming", "compile_set", "set_of", "stragglers",
    "validated",
    # Asking it for other plans than the best
    "Nearest", "breaches", "least_regret", "marginal_spending", "nearest",
    # Telling whether two runs had the same inputs
    "Description", "describe", "plain_data", "stated_fields",
]  # fmt: skip
