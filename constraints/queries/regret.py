"""The change whose greatest regret, over several gradients, is least."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats
from constraints.solving.compiled_set import CompiledSet, Cost
from constraints.solving.engine.answer import Answer


def least_regret(
    limits: CompiledSet, gradients: Floats, bests: Floats, views: Sequence[int]
) -> tuple[Answer, int]:
    """Minimise the greatest of bests[k] - gradients[k]'v + the set's cost under views[k].

    The alternative's number comes too.
    """
    # The loss is the regret's share of this, less 1, so that tolerances follow the gains.
    whole, loss = float(np.abs(bests).max()) or 1.0, cp.Variable()

    def rows(cost: Cost) -> list[cp.Constraint]:
        each = zip(gradients, bests, views, strict=True)
        return [best - whole - g @ limits.v + cost(k) <= whole * loss for g, best, k in each]

    return limits.extended("the regret", rows, loss).maximize(np.zeros(gradients.shape[1]))
