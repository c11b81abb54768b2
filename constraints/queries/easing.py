"""The least that one constraint must give for an empty set to hold a plan."""

import math
from contextlib import suppress

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.errors import SolverError
from constraints.compiling.switches import CountLimit, SizeFloor
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import DUST, TOUCHING

# Eased by exactly the least, the set may be one point. These shares more give the solver room.
_MARGINS = (0.0, 1e-9, 1e-7, 1e-6, 1e-5, 1e-4)


def least_easing(
    limits: CompiledSet, owner: int, gradient: Floats, effort: Effort
) -> tuple[float, tuple[Answer, int] | None]:
    """In the constraint's own units, with the best plan then. It is inf if none would do."""
    hard = limits.hard
    if all(
        x.is_empty(effort) for x in hard.alternatives_with({*range(len(hard.labels))} - {owner})
    ):
        return math.inf, None
    is_switching = any(x.switching for x in hard.limits if x.owner == owner)
    least = (
        _by_bisection(hard, owner, effort) if is_switching else _by_a_column(hard, owner, effort)
    )
    if least == math.inf:
        return least, None
    for amount in (float(f"{least * (1 + margin):.13g}") for margin in _MARGINS):
        with suppress(SolverError):
            if (found := limits.relaxed(owner, amount).best_or_none(gradient, effort)) is not None:
                return amount, found
        if not effort.seconds_left:
            raise OutOfTime
    raise SolverError(
        f"No plan could be confirmed once {limits.labels[owner]} is eased by {least:g}."
    )


def _by_a_column(limits: CompiledSet, owner: int, effort: Effort) -> float:
    eased = limits.changed(owner, lambda x: x if x.rigid else x.eased_by(limits.width))
    none = np.zeros(len(limits.names))
    for each in eased.alternatives:  # a clash may be tiny beside the limits that clash
        each.slack = DUST / 100 * each.relaxed.scaled.units[-1]
    least = -float(np.max([each.support(none, effort) for each in eased.alternatives]))
    if math.isnan(least):
        raise OutOfTime
    return max(least, 0.0)


def _by_bisection(limits: CompiledSet, owner: int, effort: Effort) -> float:
    """A count is eased by whole policies."""
    own = [x.switching for x in limits.limits if x.owner == owner]
    is_count = all(isinstance(each, CountLimit) for each in own)
    sizes = [each.least.max() for each in own if isinstance(each, SizeFloor)]
    low, high = 0.0, float(max([*sizes, len(limits.names) * (not sizes)]))

    def is_enough(amount: float) -> bool:
        none, eased = np.zeros(len(limits.names)), limits.relaxed(owner, amount)
        try:
            values = [each.support(none, effort) for each in eased.alternatives]
        except OutOfTime:
            raise
        except SolverError:  # it is short by less than the integer solver can tell
            return False
        if not any(value > -np.inf for value in values) and np.isnan(values).any():
            raise OutOfTime
        return any(value > -np.inf for value in values)

    for _ in range(10 * (not is_count and len(own) > 1)):  # it is named together with other limits
        high *= 1 if is_enough(high) else 100
    if not is_enough(high):
        return math.inf
    while high - low > (1 if is_count else TOUCHING * high):
        middle = (low + high) // 2 if is_count else (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
