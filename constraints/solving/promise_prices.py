"""The price at which a soft limit would just be kept."""

from dataclasses import replace

import numpy as np

from constraints.base.arrays import Floats
from constraints.solving.billing import bill_in
from constraints.solving.compiled_limit import CompiledLimit
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.turning import Line, turning


def price_to_keep(limits: CompiledSet, owner: int, gradient: Floats, effort: Effort) -> float:
    """Its fixed cost and all other prices stay. It is inf if the promise cannot be kept."""

    def line(posed: CompiledSet) -> Line | None:
        if (found := posed.best_or_none(gradient, effort)) is None:
            return None
        if found[0].ceiling is not None:
            raise OutOfTime
        change = found[0].direction
        bill = bill_in(free, found[1], change)
        broken = bill.broken.get(limits.labels[owner])
        value = float(gradient @ change) - bill.total
        return Line(value, -broken.rate if broken else 0.0)

    def priced(price: float) -> CompiledSet:
        return limits.changed(owner, lambda x: replace(x, price=x.factor * price * x.is_promise))

    def at(price: float) -> Line:
        found = line(priced(price))
        assert found is not None
        return found

    def unbroken(limit: CompiledLimit) -> CompiledLimit:
        none = np.zeros(len(limit.paid))
        form = limit.form.boxed(limit.paid, none, none)
        return replace(limit, form=form, price=some_price * limit.is_promise)

    free = priced(0.0)
    if not (first := at(0.0)).slope:
        return 0.0
    some_price = (abs(first.value) or 1.0) / -first.slope
    if (kept := line(limits.changed(owner, unbroken))) is None or kept.slope:
        return np.inf
    if (average := (first.value - kept.value) / -first.slope) <= 0:
        return 0.0
    return turning(at, lambda found: not found.slope, first, kept, average)
