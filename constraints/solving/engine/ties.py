"""Among all maximisers, find the one of least Euclidean norm.

Relaxing the objective by a tolerance and minimising the norm would corrupt untied answers.
Instead the duals say which constraints hold at every maximiser, and those are made equalities.
"""

from collections.abc import Sequence

import numpy as np

from constraints.base.arrays import Floats, Ints
from constraints.base.shortcuts import Shortcut
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.face import Face, is_plainly_a_point
from constraints.solving.engine.scaling import ScaledForm
from constraints.solving.engine.solvers import Solution
from constraints.solving.engine.tolerances import ACCEPTED, SUM_ROUNDING, TIE, TOUCHING, UNIT_RANGE

_MAGNIFICATIONS = 5


def indifference(gradient: Floats, reach: Floats) -> Floats:
    """For each policy, the gain per dollar that counts as none.

    It must be small per dollar and in all: a tiny gain on a huge program can still decide the plan.
    """
    gains = np.abs(gradient)
    in_all = np.divide(
        (gains * reach).max(), reach, out=np.full(len(reach), np.inf), where=reach > 0
    )
    return np.asarray(TIE * np.minimum(gains.max(), in_all))


def is_as_good(gradient: Floats, rival: Floats, best: Floats) -> bool:
    """Judged on where the two differ, so that one huge policy cannot make the rest tie."""
    weight = np.abs(gradient)
    allowance = weight @ (TIE * np.abs(best - rival) + SUM_ROUNDING * np.abs(best))
    return bool(gradient @ (best - rival) <= allowance)


def least_norm_maximizer(
    scaled: ScaledForm,
    gradient: Floats,
    solution: Solution,
    solver: str | None,
    origin: Floats | None = None,
) -> tuple[Floats, bool]:
    """The point, in scaled units, and whether it was one of several. Norms are from ``origin``."""
    if Shortcut.PLAINLY_A_POINT.is_on and is_plainly_a_point(scaled.form, solution):
        return solution.x, False
    size, width = scaled.form.size, scaled.form.width
    cost, welfare_unit = scaled.cost(gradient)
    units, noise = scaled.units[:size], np.full(size, TIE)
    if len(gradient) == size or gradient[:size].any():
        noise = indifference(gradient[:size], units) * units / welfare_unit
    face = Face(scaled.form, solution.x, np.zeros(size, dtype=bool))
    for _ in range(_MAGNIFICATIONS):
        face, cost = face.restricted(solution, cost)
        if not face.free[:size].any():
            return face.x[:width], False
        cost = np.where(face.free, cost, 0.0)
        floor = np.append(noise, np.full(len(cost) - size, noise[face.free[:size]].min()))
        if (np.abs(cost) <= floor).all():
            break
        largest = np.abs(cost).max()
        cost, noise = cost / largest, noise / largest
        solution = face.solve(cost, solver)
    x = _shortest(face, units, 0 * units if origin is None else origin / units, solver)
    return x[:width], _has_others(face, x, solver)


def _shortest(face: Face, units: Floats, origin: Floats, solver: str | None) -> Floats:
    """Policies of very different sizes are settled in turn, since the largest hide the rest."""
    size, width = face.form.size, face.form.width
    unsettled = face.free[:size]
    while True:
        curvature = np.zeros(width)
        curvature[:size][unsettled] = (units[unsettled] / units[unsettled].max()) ** 2
        x = face.solve(-curvature * np.pad(origin, (0, width - size)), solver, curvature).x
        unsettled = unsettled & (curvature[:size] <= 1 / UNIT_RANGE)
        if not unsettled.any():
            return x
        face = face.pinned(np.flatnonzero(curvature > 1 / UNIT_RANGE), x)


def _has_others(face: Face, x: Floats, solver: str | None) -> bool:
    size = face.form.size
    if face.flat.any():
        face = face.pinned(np.flatnonzero(face.flat), x)

    def differs(other: Floats) -> bool:
        return bool(np.abs(other - x)[:size].max() > ACCEPTED)

    probe = np.zeros(face.form.width)
    probe[:size] = np.random.default_rng(0).uniform(-1, 1, size)
    return differs(face.x) or any(differs(face.solve(sign * probe, solver).x) for sign in (1, -1))


def best_answer(
    answers: Sequence[Answer], gradient: Floats, ranks: Ints, slack: float
) -> tuple[int, bool]:
    """Which to take, and whether another was as good.

    It has the greatest value, then the least norm, then the largest changes in name order.
    """
    if len(answers) == 1:
        return 0, False
    points = np.array([np.append(answer.direction, answer.loss) for answer in answers])
    weights, directions = np.append(gradient, -1.0), points[:, :-1]
    top, extent = points[(points @ weights).argmax()], np.abs(directions).max() or 1.0
    best = np.flatnonzero(
        [is_as_good(weights, point, top) or weights @ (top - point) <= slack for point in points]
    )
    by_name = (directions[best] / extent)[:, np.argsort(ranks)]
    keys = np.column_stack([np.linalg.norm(by_name, axis=1), -abs(by_name), -by_name])
    first = np.lexsort(np.round(keys / TOUCHING).T[::-1])[0]
    return int(best[first]), bool(np.ptp(by_name, axis=0).max() > TOUCHING)
