"""What a constraint's limit measures and where it stands, so that a reader can be told."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from constraints.compiling.outline import Measure
from constraints.compiling.switches import CountLimit
from constraints.solving.compiled_limit import CompiledLimit


@dataclass(frozen=True)
class Gauge:
    """Relaxing by x moves the limit to ``level + outward * x``. It has no level if it has many."""

    measure: Measure
    level: float | None = None
    outward: float = 1.0


def gauge_of(limits: Sequence[CompiledLimit]) -> Gauge:
    """From the limits that make up one constraint."""
    limits = [limit for limit in limits if not limit.rigid]
    if len(limits) != 1 or (limit := limits[0]).factor != 1:
        return Gauge("own")
    caps, floors = set[float](), set[float]()
    if isinstance(limit.switching, CountLimit):
        caps.update(limit.switching.counts)
    for constraint in limit.written.stated:
        sides = [side.is_constant() for side in constraint.args]
        if not isinstance(constraint, cp.constraints.Inequality) or sides.count(True) != 1:
            return Gauge(limit.measure)
        (caps if sides[1] else floors).update(np.ravel(constraint.args[sides[1]].value))
    if len(caps | {-floor for floor in floors}) != 1:
        return Gauge(limit.measure)
    return Gauge(limit.measure, float(min(caps or floors)), 1.0 if caps else -1.0)
