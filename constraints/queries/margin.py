"""What one more unit of money would do, under each limit that acts as a budget."""

import numpy as np

from constraints.base.arrays import Floats
from constraints.solving.optimum import Optimum, solved

_STEP = 1e-5  # of all that the plan moves
_SPENT = 0.01  # how far the further spending may be from the step, as a share of it


def marginal_spending(optimum: Optimum) -> dict[str, tuple[float, Floats]]:
    """By limit or group, the gain and the shift in the plan for each unit that it is eased.

    A budget is known by what it does: eased by an amount, it has that much more spent. Yes-or-no
    choices stay as they are.
    """
    limits, gradient, best, *_ = solved(optimum)
    chosen, found = solved(optimum).chosen, {}
    step = _STEP * (np.abs(best.direction).sum() or chosen.relaxed.scaled.units.max())
    for label, (owner, group) in limits.handles(by_group=True).items():
        own = [x for x in chosen.limits if x.owner == owner and x.is_hard and not x.rigid]
        if not own or own[0].switching or (group is None and limits.gauge(label).is_several):
            continue
        eased = chosen.of(
            [x.relaxed(step, group) if x.owner == owner else x for x in chosen.limits]
        )
        if (answer := eased.maximize_with_choices_of(best, gradient)) is not None:
            shift = (answer.direction - best.direction) / step
            gain = (answer.value(gradient) - best.value(gradient)) / step
            if abs(abs(shift.sum()) - 1) <= _SPENT:
                found[label] = gain * np.sign(shift.sum()), shift * np.sign(shift.sum())
    return found
