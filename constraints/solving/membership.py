"""Whether a given change lies in an alternative, and how far it is from doing so."""

import numpy as np
from scipy import sparse

from constraints.base.arrays import Floats
from constraints.base.conic_form import Cone
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import best_point
from constraints.solving.engine.tolerances import VALUE_NOISE

# In a user's point, an entry below this share of the tolerance on the largest may be a zero.
_ZERO_SHARE = 0.01


def holds(alternative: CompiledAlternative, point: Floats, tolerance: float) -> bool:
    """Whether each limit holds, once entries may be out by ``tolerance`` of themselves."""
    size = len(point)
    sizes = np.abs(point)
    extent = np.abs(point).max()
    written = alternative.written
    may_be_zero = sizes <= _ZERO_SHARE * tolerance * extent
    if tolerance:
        sizes = np.where(may_be_zero, 2 * sizes / tolerance, sizes)
    direct = written.only(lambda limit: not limit.has_auxiliaries)
    if direct.first_broken(point, tolerance, sizes) is not None:
        return False
    if len(direct.limits) == len(written.limits):
        return True
    if not extent and written.first_broken(point, tolerance) is None:
        return True
    # Auxiliary variables need values, so take those of the nearest point that passes the check.
    floor = _ZERO_SHARE * extent if extent else alternative.relaxed.scaled.units[:size]
    leeway = np.where(may_be_zero, floor, np.abs(point))
    indirect = alternative.of([x for x in alternative.limits if x.written.has_auxiliaries])
    near = indirect.form.boxed(np.arange(size), point - leeway, point + leeway)
    x = _nearest(ConvexProblem(near, indirect.written), point, leeway, tolerance / 10)
    if x is None or (np.abs(x[:size] - point) <= tolerance * leeway).all():
        return x is not None
    sizes, x[:size] = np.append(sizes, np.abs(x[size:])), point
    return indirect.written.first_broken(x, tolerance, sizes) is None


def distance(alternative: CompiledAlternative, point: Floats) -> float:
    """The least d such that moving each entry by at most d brings the point into it."""
    size, problem = len(point), alternative.with_switches(alternative.relaxed, point)
    if problem is None:
        return np.inf
    unit = np.abs(point).max() or problem.scaled.units[:size].max()
    x = _nearest(problem, point, np.full(size, unit), VALUE_NOISE)
    return np.inf if x is None else float(np.abs(x[:size] - point).max())


def _nearest(problem: ConvexProblem, point: Floats, leeway: Floats, slack: float) -> Floats | None:
    """The x whose change differs least from ``point``, each entry measured by its leeway."""
    form = problem.form
    pick, step = form.picker(np.arange(form.size)), -leeway[:, None]
    rows = sparse.block_array([[pick, step], [-pick, step]])
    near = form.extended(rows, np.concatenate([point, -point]), Cone.NONNEGATIVE)
    near = near.boxed(np.array([form.width]), np.zeros(1), np.full(1, np.inf))
    problem, closeness = ConvexProblem(near, problem.written), -np.eye(1, near.width, form.width)[0]
    found = best_point(problem, closeness, Effort(breaks_ties=False), slack)
    return None if found is None else found.x
