"""All that localopt may use of this package beyond its public names. It is no promise to users."""

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.errors import blaming, listing, suggestion
from constraints.base.grouping import groups
from constraints.base.names import DEFAULT, aligned, as_typed, comparable, find
from constraints.base.policies import (
    COVARIANCE_COLUMNS,
    ESTIMATE_COLUMNS,
    Policies,
    factor_columns,
    is_estimate,
)
from constraints.base.process import SharedSetting, collected_warnings, muted_warnings, warn
from constraints.base.progress import progress_bar
from constraints.base.shortcuts import Shortcut
from constraints.compiling.validation import validated
from constraints.queries.nearest import Nearest, nearest, nearest_alternative
from constraints.queries.regret import least_regret
from constraints.sets.algebra import as_set, compile_set
from constraints.sets.description import Description, describe, plain_data
from constraints.sets.vocabulary.base import stated_fields
from constraints.solving.breaches import breaches
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import stragglers
from constraints.solving.gauges import Gauge
from constraints.solving.optimum import set_of

__all__ = [  # noqa: RUF022
    # Arrays, and the wording of errors and progress
    "Floats", "Ints", "Mask", "blaming", "listing", "progress_bar",
    "stragglers", "suggestion", "warn", "SharedSetting", "collected_warnings", "muted_warnings",
    # The table of policies as a set sees it
    "COVARIANCE_COLUMNS", "ESTIMATE_COLUMNS", "Policies", "DEFAULT", "aligned", "comparable",
    "find", "as_typed",
    "factor_columns", "groups", "is_estimate",
    # Compiling a set once, to solve over it many times
    "CompiledSet", "Gauge", "Shortcut", "as_set", "compile_set", "set_of", "validated",
    # Asking it for other plans than the best
    "Nearest", "breaches", "least_regret", "nearest", "nearest_alternative",
    # Telling whether two runs had the same inputs
    "Description", "describe", "plain_data", "stated_fields",
]  # fmt: skip
