"""All that localopt may use of this package beyond its public names. It is no promise to users."""

from constraints.base.arrays import Floats, Ints, Mask
from constraints.base.errors import blaming, listing, suggestion, warn
from constraints.base.grouping import groups
from constraints.base.names import DEFAULT, aligned, comparable, find
from constraints.base.policies import (
    COVARIANCE_COLUMNS,
    ESTIMATE_COLUMNS,
    Policies,
    factor_columns,
    is_estimate,
)
from constraints.base.progress import progress_bar
from constraints.compiling.validation import validated
from constraints.sets.algebra import as_set, compile_set
from constraints.sets.description import Description, describe, plain_data
from constraints.sets.vocabulary.base import stated_fields
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import stragglers
from constraints.solving.gauges import Gauge
from constraints.solving.optimum import set_of

__all__ = [  # noqa: RUF022
    # Arrays, and the wording of errors and progress
    "Floats", "Ints", "Mask", "blaming", "listing", "progress_bar",
    "stragglers", "suggestion", "warn",
    # The table of policies as a set sees it
    "COVARIANCE_COLUMNS", "ESTIMATE_COLUMNS", "Policies", "DEFAULT", "aligned", "comparable",
    "find",
    "factor_columns", "groups", "is_estimate",
    # Compiling a set once, to solve over it many times
    "CompiledSet", "Gauge", "as_set", "compile_set", "set_of", "validated",
    # Telling whether two runs had the same inputs
    "Description", "describe", "plain_data", "stated_fields",
]  # fmt: skip
