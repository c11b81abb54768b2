"""The change whose greatest regret, over several gradients, is least."""

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.answer import Answer


def least_regret(limits: CompiledSet, gradients: Floats, bests: Floats) -> tuple[Answer, int]:
    """Minimise the greatest of bests[k] - gradients[k]'v. The alternative's number comes too."""
    # The loss is the regret's share of this, less 1, so that tolerances follow the gains.
    whole, loss = float(np.abs(bests).max()) or 1.0, cp.Variable()
    rows = [bests - whole - gradients @ limits.v <= whole * loss]
    return limits.extended("the regret", rows, loss).maximize(np.zeros(gradients.shape[1]))
