"""What a constraint's limit measures and where it stands, so that a reader can be told."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from constraints.compiling.outline import Measure
from constraints.compiling.switches import CountLimit
from constraints.solving.compiled_limit import CompiledLimit


@dataclass(frozen=True)
class Gauge:
    """Relaxing by x moves the limit to ``level + outward * x``. It has no level if it has many.

    ``is_several`` if it holds for each of several policies or groups, and all are moved.
    ``is_lopsided`` if it has a floor and a cap that differ in size, as "from 0 to 10%" has.
    """

    measure: Measure
    level: float | None = None
    outward: float = 1.0
    is_several: bool = False
    is_lopsided: bool = False


def gauge_of(limits: Sequence[CompiledLimit]) -> Gauge:
    """From the limits that make up one constraint."""
    limits = [x for x in limits if x.is_promise] or [x for x in limits if not x.rigid]
    if len(limits) != 1 or (limit := limits[0]).factor != 1:
        return Gauge("own")
    gauge = Gauge(limit.measure, is_several=any(each.size > 1 for each in limit.written.stated))
    caps, floors = set[float](), set[float]()
    if isinstance(limit.switching, CountLimit):
        caps.update(limit.switching.counts)
    for constraint in (
        limit.written.charge.constraints if limit.written.charge else limit.written.stated
    ):
        sides = [side.is_constant() for side in constraint.args]
        if not isinstance(constraint, cp.constraints.Inequality) or sides.count(True) != 1:
            return gauge
        (caps if sides[1] else floors).update(np.ravel(constraint.args[sides[1]].value))
    if len(caps | {-floor for floor in floors}) != 1:
        return replace(gauge, is_lopsided=bool(caps and floors) and caps != {-x for x in floors})
    return replace(gauge, level=float(min(caps or floors)), outward=1.0 if caps else -1.0)
