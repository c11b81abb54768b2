"""One policy's place in the best plan: what holds it, what sparing it costs, and where it turns."""

import math
from dataclasses import replace

import numpy as np

from constraints.base.arrays import Floats
from constraints.base.conic_form import NO_OWNER
from constraints.solving.billing import bill_in
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import ACCEPTED, SUM_ROUNDING
from constraints.solving.optimum import Solved
from constraints.solving.turning import Line, turning

Best = tuple[Answer, int] | None  # None if the set is empty


def _proved(limits: CompiledSet, gradient: Floats, effort: Effort) -> Best:
    found = limits.best_or_none(gradient, effort)
    if found is not None and found[0].ceiling is not None:
        raise OutOfTime(found[0].ceiling)
    return found


def _unchanged(best: Solved, row: int) -> CompiledSet:
    return best.limits.extended("no change", [best.limits.v[row] == 0])


def spared(best: Solved, row: int, effort: Effort) -> Best:
    """The best plan that leaves this policy alone."""
    if not best.answer.direction[row]:
        return best.answer, best.number
    return _proved(_unchanged(best, row), best.gradient, effort)


def in_the_way(best: Solved, row: int, effort: Effort) -> list[str]:
    """If it cannot be spared: the limits that together forbid that."""
    return _unchanged(best, row).culprits(effort)


def cost_of(best: Solved, other: Best) -> float:
    """What another plan gives up, judged on where the two differ."""
    if other is None:
        return math.inf
    change, ours = other[0].direction, best.answer.direction
    lost = best.gradient @ (ours - change) + bill_in(best.limits, other[1], change).total
    lost -= best.bill.total
    return float(lost) if lost > SUM_ROUNDING * np.abs(best.gradient) @ np.abs(ours) else 0.0


def forces_on(best: Solved, row: int) -> dict[str, float]:
    """By limit that holds it: what that takes from a further unit of this policy, or gives to it.

    They add up to its net benefit. A limit that the policy merely touches has a force of 0.
    """
    chosen, change, labels = best.chosen, best.answer.direction, best.limits.labels
    forces = chosen.prices(best.gradient, best.answer).forces(row)
    switches = [
        x.owner
        for x in chosen.limits
        if x.switching and row in x.switching.columns and x.switching.holds(change / x.factor, row)
    ]
    shared = forces.pop(NO_OWNER, 0.0) / max(len(switches), 1)
    for owner in switches if shared else ():
        forces[owner] = forces.get(owner, 0.0) + shared
    return {labels[owner]: force for owner, force in sorted(forces.items())}


def turning_point(best: Solved, row: int, effort: Effort) -> float:
    """The nearest gradient entry at which the best plan no longer moves it that way.

    For a policy left alone, it is the nearest at which it moves. It is infinite if there is none.
    """
    now = float(best.answer.direction[row])
    ways = [-math.copysign(1, now)] if now else [1.0, -1.0]
    moves = [way * _distance_to_turn(best, row, way, effort) for way in ways]
    point = float(best.gradient[row] + min(moves, key=abs))
    return 0.0 if abs(point) <= ACCEPTED * abs(best.gradient[row]) else point


def _distance_to_turn(best: Solved, row: int, way: float, effort: Effort) -> float:
    limits, gradient, ours = best.limits, best.gradient, best.answer.direction
    axis, v = way * np.eye(1, len(ours), row)[0], best.limits.v

    def line(found: Best) -> Line:
        assert found is not None
        change = found[0].direction
        value = gradient @ (change - ours) - bill_in(limits, found[1], change).total
        return Line(float(value) + best.bill.total, float(axis @ change))

    def has_turned(found: Line) -> bool:
        return found.slope >= 0 if ours[row] else found.slope > 0

    if ours[row]:
        last = _proved(limits.extended("the turn", [way * v[row] >= 0]), gradient, effort)
    else:
        unit = best.chosen.relaxed.scaled.units[row]
        pushed = limits.extended("the turn", lambda _: [0 * v[row] <= 1])
        last = _proved(pushed, axis / unit, replace(effort, breaks_ties=False))
    if last is None or not has_turned(line(last)):
        return math.inf
    scale = max(abs(gradient[row]), np.median(np.abs(gradient)), ACCEPTED * np.abs(gradient).max())
    first = Line(0.0, float(axis @ ours))

    def at(move: float) -> Line:
        return line(_proved(limits, gradient + move * axis, effort))

    return turning(at, has_turned, first, line(last), scale or 1.0)
