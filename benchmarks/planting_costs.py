"""Soft limits and diminishing returns, added to a planted set so that its point stays the best.

The gradient gains a subgradient of each cost at the point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

import constraints as c
from benchmarks.planting import Ground, Planted, plant_on
from constraints.base.arrays import Floats


@dataclass(frozen=True)
class Cost:
    written: c.ConsiderationSet
    of: Callable[[Floats], float]
    slope: Floats


def soft(g: Ground, limit: object, excess: Callable[[Floats], Floats], normals: Floats) -> Cost:
    """``excess`` is by row, negative where there is room. ``normals`` has its gradients."""
    now = excess(g.point)
    price = g.rng.lognormal() / np.abs(normals).max()
    paid = np.where(now == 0, g.rng.random(len(now)), now > 0)
    # A fixed cost cannot unseat a point that keeps the promise, nor a cap one that lies within it.
    fixed = g.rng.choice([0, 0, 1e-3]) * g.size.max() * (now <= 0).all()
    up_to = max(now.max(), 0) * g.rng.choice([1, 3]) if g.rng.random() < 0.3 else None
    written = c.Soft(limit, float(price), float(fixed), up_to and float(up_to))
    return Cost(written, lambda v: price * excess(v).clip(0).sum(), price * paid @ normals)


def offset(g: Ground, size: float) -> float:
    """So that the point breaks a limit, touches it, or has room."""
    return float(g.rng.choice([-1, -1, 0, 1]) * size * 10 ** g.rng.uniform(-3, -0.1))


def soft_total(g: Ground) -> Cost:
    where = g.some()
    level = float(g.point @ where) + offset(g, np.abs(g.point) @ where)
    if g.rng.random() < 0.5:
        return soft(
            g,
            c.Total(where, at_most=level),
            lambda v: np.array([v @ where - level]),
            1.0 * where[None],
        )
    limit = c.Total(where, equals=level) if g.rng.random() < 0.5 else where @ g.v == level
    signs = np.array([1.0, -1.0])
    return soft(g, limit, lambda v: signs * (v @ where - level), signs[:, None] * where)


def soft_no_cuts(g: Ground) -> Cost:
    where = g.some()
    return soft(g, c.NoCuts(where), lambda v: -v[where], -np.eye(g.count)[where])


def soft_shares(g: Ground) -> Cost:
    cap = float(g.rng.choice(g.point / g.size))
    return soft(g, c.Box(upper=cap, scale="size"), lambda v: v / g.size - cap, np.diag(1 / g.size))


def soft_groups(g: Ground) -> Cost:
    rows = np.array([g.types == name for name in "xyz"], dtype=float)
    levels = rows @ g.point + [offset(g, size) for size in rows @ np.abs(g.point)]
    limit = c.BudgetCap(dict(zip("xyz", levels, strict=True)), within="type")
    return soft(g, limit, lambda v: rows @ v - levels, rows)


def soft_ball(g: Ground) -> Cost:
    scale = g.scale()
    radius = (length := float(np.linalg.norm(g.point / scale))) + offset(g, length)
    limit = c.LpBall(2, radius, scale) if g.rng.random() < 0.6 else cp.norm(g.v / scale) <= radius
    normal = g.point / scale**2 / length
    return soft(g, limit, lambda v: np.array([np.linalg.norm(v / scale) - radius]), normal[None])


def diminishing(g: Ground) -> Cost:
    where, falls = g.some(), dict(zip("xyz", g.rng.uniform(0, 3, 3), strict=True))
    curvature = where * g.table["wtp"].abs().to_numpy() * [falls[t] for t in g.types] / (2 * g.size)
    written = c.Diminishing(falls, "size", where=where)
    return Cost(written, lambda v: curvature @ v**2, 2 * curvature * g.point)


KINDS = (soft_total, soft_no_cuts, soft_shares, soft_groups, soft_ball, *[diminishing] * 3)


def plant_with_costs(seed: int) -> Planted:
    planted = plant_on(g := Ground(seed))
    for cost in (kind(g) for kind in g.rng.choice(KINDS, g.rng.integers(1, 3))):
        planted = replace(
            planted,
            limits=planted.limits & cost.written,
            gradient=planted.gradient + cost.slope,
            costs=(*planted.costs, cost.of),
        )
    return planted
