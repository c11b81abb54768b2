"""Among all maximisers, find the one of least Euclidean norm.

Relaxing the objective by a tolerance and minimising the norm would corrupt untied answers.
Instead the duals say which constraints hold at every maximiser, and those are made equalities.
"""

import numpy as np

from constraints.arrays import Floats
from constraints.engine.face import Face
from constraints.engine.scaling import Scaled
from constraints.engine.solvers import Solution

# Differences in welfare below this share of the largest gain are ties.
TIE_TOLERANCE = 1e-9
_MAGNIFICATIONS = 5
_MOVED = 1e-6


def indifference(gradient: Floats, reach: Floats) -> Floats:
    """For each policy, the gain per dollar that counts as none.

    It must be small per dollar and in all: a tiny gain on a huge program can still decide the plan.
    """
    gains = np.abs(gradient)
    in_all = np.divide(
        (gains * reach).max(), reach, out=np.full(len(reach), np.inf), where=reach > 0
    )
    return np.asarray(TIE_TOLERANCE * np.minimum(gains.max(), in_all))


def is_as_good(gradient: Floats, rival: Floats, best: Floats) -> bool:
    """Judged on where the two differ, so that one huge policy cannot make the rest tie."""
    weight = np.abs(gradient)
    allowance = weight @ (TIE_TOLERANCE * np.abs(best - rival) + 1e-12 * np.abs(best))
    return bool(gradient @ (best - rival) <= allowance)


def least_norm_maximizer(
    scaled: Scaled, gradient: Floats, solution: Solution, solver: str | None
) -> tuple[Floats, bool]:
    """The point, in scaled units, and whether it was one of several."""
    size, width = scaled.form.size, scaled.form.width
    cost, welfare_unit = scaled.cost(gradient)
    noise = indifference(gradient, scaled.units[:size]) * scaled.units[:size] / welfare_unit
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
    x = _shortest(face, scaled.units[:size], solver)
    return x[:width], _has_others(face, x, solver)


def _shortest(face: Face, units: Floats, solver: str | None) -> Floats:
    """Policies of very different sizes are settled in turn, since the largest hide the rest."""
    size, width = face.form.size, face.form.width
    unsettled = face.free[:size]
    while True:
        curvature = np.zeros(width)
        curvature[:size][unsettled] = (units[unsettled] / units[unsettled].max()) ** 2
        x = face.solve(np.zeros(width), solver, curvature).x
        unsettled = unsettled & (curvature[:size] <= 1e-2)
        if not unsettled.any():
            return x
        face = face.pinned(np.flatnonzero(curvature > 1e-2), x)


def _has_others(face: Face, x: Floats, solver: str | None) -> bool:
    size = face.form.size
    if face.flat.any():
        face = face.pinned(np.flatnonzero(face.flat), x)

    def differs(other: Floats) -> bool:
        return bool(np.abs(other - x)[:size].max() > _MOVED)

    probe = np.zeros(face.form.width)
    probe[:size] = np.random.default_rng(0).uniform(-1, 1, size)
    return differs(face.x) or any(differs(face.solve(sign * probe, solver).x) for sign in (1, -1))
