"""Random convex sets whose best change is known, with no solver to trust.

A point is chosen first. Each limit is built to pass through it or to be slack at it, and the
gradient is a positive mix of the outward normals of those that touch it. So it is optimal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import and_
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax
from scipy.stats import norm

import constraints as c
from constraints.base.arrays import Floats, Mask

ORDERS = (1, 1.2, 1.5, 2, 2, 3, 4, 7, np.inf)
_TOUCHING = 0.7


@dataclass(frozen=True)
class Limit:
    """``excess`` is by how much a change breaks it, as a share of its own terms."""

    written: Any
    excess: Callable[[Floats], float]
    normals: list[Floats]


def share(excess: Any, terms: Any) -> float:
    return float(np.max(np.where(excess > 0, excess / np.maximum(terms, 1e-200), 0.0)))


def p_norm(values: Floats, p: float) -> float:
    largest = np.abs(values).max()
    return float(largest and largest * np.linalg.norm(values / largest, p))


class Ground:
    """A synthetic table of programs, and the point to plant."""

    def __init__(self, seed: int) -> None:
        rng = self.rng = np.random.default_rng(seed)
        count = self.count = 123 if rng.random() < 0.03 else int(rng.integers(4, 31))
        self.dollars = bool(seed % 2)
        size = self.size = rng.uniform(0.5, 2, count)
        if self.dollars:
            size[:] = np.exp(rng.uniform(np.log(1e6), np.log(5e11), count))
            size[rng.choice(count, 2, replace=False)] = 1e6, 5e11
        self.point = size * rng.uniform(-0.1, 0.1, count) * (1 if self.dollars else 10)
        self.point[1:][rng.random(count - 1) < rng.choice([0, 0.2, 0.6])] = 0.0
        self.types = rng.permutation(np.resize(["x", "y", "z"], count))
        self.names = np.array([f"p{j:03}" for j in range(count)])
        self.neutral = self._balance(rng.choice(["no", "all", "type"]))
        sd = rng.lognormal(-1, 1, (2, count))
        self.table = pd.DataFrame({"type": self.types, "size": size}, self.names).assign(
            wtp=1 + rng.standard_t(3, count),
            cost=rng.normal(1, 0.7, count),
            wtp_var=sd[0] ** 2,
            cost_var=sd[1] ** 2,
            cov=sd[0] * sd[1] * rng.uniform(-1, 1, count),
        )
        self.v = c.PolicyVariable(self.names)

    def _balance(self, within: str) -> list[Mask]:
        """Have the largest moving program pay for the rest. If alone, it is forced to 0."""
        groups = {"no": [], "all": [self.types != ""], "type": [self.types == t for t in "xyz"]}
        before = self.point.copy()
        for group in groups[within]:
            payer = np.argmax(self.size * group * (self.point != 0) + group)
            self.point[payer] = 0.0
            self.point[payer] = -self.point[group].sum()
        if not self.point.any():
            self.point = before
            return []
        return groups[within]

    def room(self) -> float:
        """0 for a limit that touches the point, and otherwise its slack as a share."""
        return 0.0 if self.rng.random() < _TOUCHING else 10 ** self.rng.uniform(-4, 1)

    def some(self, among: Mask | None = None) -> Mask:
        among = np.ones(self.count, dtype=bool) if among is None else among
        chosen = among & (self.rng.random(self.count) < self.rng.choice([0.2, 0.5, 1]))
        return chosen if chosen.any() else among

    def scale(self) -> Floats:
        """Changes are measured as shares of each program, or all in one unit."""
        return self.size if self.rng.random() < 0.6 else np.ones(self.count)

    def subgradient(self, values: Floats, p: float) -> Floats:
        if p == 1:
            return np.where(values == 0, self.rng.uniform(-1, 1, len(values)), np.sign(values))
        ratios = np.abs(values) / np.abs(values).max()
        return np.asarray(np.sign(values) * (ratios == 1 if p == np.inf else ratios ** (p - 1)))

    def level_set(
        self,
        function: Callable[[Floats], float],
        normal: Floats,
        write: Callable[[float], Any],
        terms: Callable[[Floats], float] = lambda _: 0.0,
    ) -> Limit:
        """function(v) <= level, for a convex function with this normal at the point."""
        room, value = self.room(), function(self.point)
        level = value + room * max(abs(value), terms(self.point))
        return Limit(
            write(float(level)),
            lambda v: share(function(v) - level, abs(level) + terms(v)),
            [] if room else [normal],
        )

    def flat(self, written: Any, rows: Floats, levels: Any = 0.0) -> Limit:
        """rows @ v == levels."""

        def excess(v: Floats) -> float:
            return share(np.abs(rows @ v - levels), np.abs(rows) @ np.abs(v) + np.abs(levels))

        return Limit(written, excess, list(self.rng.choice([-1, 1], (len(rows), 1)) * rows))

    def half_space(self, weights: Floats, write: Callable[[float], Any]) -> Limit:
        return self.level_set(
            lambda v: weights @ v, weights, write, lambda v: np.abs(weights) @ np.abs(v)
        )

    def root(self) -> Floats:
        count = self.count
        return (np.eye(count) + self.rng.normal(size=(count, count)) / count) / self.scale()


def ball(g: Ground, where: Mask | None = None) -> Limit:
    p, scale = g.rng.choice(ORDERS), g.scale()
    weights = (1 if where is None else where) / scale
    normal = weights * g.subgradient(weights * g.point, p)

    def write(radius: float) -> Any:
        if g.rng.random() < 0.3:
            return cp.norm(cp.multiply(weights, g.v), "inf" if p == np.inf else p) <= radius
        return c.LpBall(p, radius, scale, where=where)

    return g.level_set(lambda v: p_norm(weights * v, p), normal, write)


def box(g: Ground) -> Limit:
    rooms = g.size * g.rng.uniform(0.01, 0.3, (2, g.count)) * (g.rng.random((2, g.count)) < 0.7)
    lower, upper, axes = g.point - rooms[0], g.point + rooms[1], np.eye(g.count)
    raw = [g.v / g.size >= lower / g.size, g.v / g.size <= upper / g.size]
    return Limit(
        c.Box(lower, upper) if g.rng.random() < 0.7 else raw,
        lambda v: max(share(lower - v, np.abs(lower)), share(v - upper, np.abs(upper))),
        [*-axes[rooms[0] == 0], *axes[rooms[1] == 0]],
    )


def ellipsoid(g: Ground) -> Limit:
    root = g.root()
    matrix = root.T @ root

    def write(radius: float) -> Any:
        ways = (
            lambda: c.Ellipsoid(matrix, radius),
            lambda: cp.quad_form(g.v, matrix, assume_PSD=True) <= radius**2,
            lambda: cp.sum_squares(root @ g.v) <= radius**2,
        )
        return ways[g.rng.integers(3)]()

    return g.level_set(lambda v: p_norm(root @ v, 2), matrix @ g.point, write)


def powers(g: Ground) -> Limit:
    p, scale = g.rng.choice([2, 2, 3, 4, 6]), g.scale()

    def write(radius: float) -> Any:
        if p == 2 and g.rng.random() < 0.3:
            return cp.quad_form(g.v, np.diag(scale**-2.0)) <= radius**2
        if g.rng.random() < 0.5:
            return cp.sum(cp.abs(g.v / scale) ** p) <= radius**p
        return cp.sum((cp.abs(g.v) if p % 2 else g.v) ** p / scale**p) <= radius**p

    normal = g.subgradient(g.point / scale, p) / scale
    return g.level_set(lambda v: p_norm(v / scale, p), normal, write)


def rotated_ball(g: Ground) -> Limit:
    root, p, t = g.root(), g.rng.choice([1, np.inf]), cp.Variable(g.count)

    def write(radius: float) -> Any:
        if p == 1 and g.rng.random() < 0.5:
            return [root @ g.v <= t, -root @ g.v <= t, cp.sum(t) <= radius]
        return cp.norm(root @ g.v, "inf" if p == np.inf else 1) <= radius

    normal = root.T @ g.subgradient(root @ g.point, p)
    return g.level_set(lambda v: p_norm(root @ v, p), normal, write)


def part_ball(g: Ground) -> Limit | None:
    where = g.some()
    return ball(g, where) if g.point[where].any() else None


def freeze(g: Ground) -> Limit | None:
    where = g.some(g.point == 0)
    return g.flat(c.Freeze(where), np.eye(g.count)[where]) if where.any() else None


def one_way(g: Ground) -> Limit | None:
    sign = g.rng.choice([-1, 1])
    if not (where := g.some(sign * g.point >= 0)).any():
        return None
    return Limit(
        (c.NoCuts if sign > 0 else c.NoIncreases)(where),
        lambda v: share(-sign * v[where], np.abs(v[where])),
        list(-sign * np.eye(g.count)[where & (g.point == 0)]),
    )


def total(g: Ground) -> Limit:
    where, weights = g.some(), g.rng.choice([1 / g.size, g.table["cost"], np.ones(g.count)])
    if g.rng.random() < 0.3:
        level = float(where * weights @ g.point)
        return g.flat(c.Total(where, equals=level, weights=weights), (where * weights)[None], level)
    return g.half_space(-weights * where, lambda x: c.Total(where, at_least=-x, weights=weights))


def linear(g: Ground) -> Limit:
    weights = g.some() * g.rng.normal(size=g.count) / g.scale()
    named = {str(name): w for name, w in zip(g.names, weights, strict=True) if w}
    return g.half_space(weights, lambda level: c.Linear(named, at_most=level))


def move_together(g: Ground) -> Limit | None:
    pair = g.rng.choice(g.count, 2, replace=False)
    ratio = g.point[pair] if g.point[pair].any() else g.size[pair]
    row = np.zeros((1, g.count))
    row[0, pair] = ratio[1], -ratio[0]
    ratio = ratio / g.rng.choice([1, np.abs(ratio).max()])
    return g.flat(c.MoveTogether(ratio=pd.Series(ratio, g.names[pair])), row)


def gains_at_least(g: Ground) -> Limit | None:
    first, second = g.types == "x", g.types == "y"
    ours, theirs = g.point[first].sum(), g.point[second].sum()
    if min(abs(ours), abs(theirs)) <= 1e-9 * np.abs(g.point).max():
        return None
    weights = np.where(first, theirs / ours, 1.0)
    row = weights * second - weights * first
    return Limit(
        c.GainsAtLeast({"type": "x"}, {"type": "y"}, weights=weights),
        lambda v: share(row @ v, np.abs(row) @ np.abs(v)),
        [row],
    )


def budget_neutral(g: Ground) -> Limit | None:
    written = c.BudgetNeutral(within="type" if len(g.neutral) > 1 else None)
    return g.flat(written, np.array(g.neutral, dtype=float)) if g.neutral else None


def budget_cap(g: Ground) -> Limit:
    cost, variance = g.table["cost"].to_numpy(), g.table["cost_var"].to_numpy()
    if g.rng.random() < 0.4:
        return g.half_space(cost, lambda level: c.BudgetCap(level, "net"))
    z = norm.ppf(0.95)
    return g.level_set(
        lambda v: cost @ v + z * np.sqrt(variance @ v**2),
        cost + z * variance * g.point / np.sqrt(variance @ g.point**2),
        lambda level: c.BudgetCap(level, "net", probability=0.95),
        lambda v: np.abs(cost) @ np.abs(v),
    )


def no_losers(g: Ground) -> Limit | None:
    wtp, column = g.table["wtp"].to_numpy(), f"share {g.table.shape[1]}"
    shares, terms = g.rng.random(g.count), wtp * g.point
    gains, losses = shares @ np.maximum(terms, 0), shares @ np.maximum(-terms, 0)
    if not (gains and losses):
        return None
    shares *= np.where(terms > 0, min(losses / gains, 1), min(gains / losses, 1))
    g.table[column], row = shares, -shares * wtp
    return Limit(c.NoLosers(column), lambda v: share(row @ v, np.abs(row) @ np.abs(v)), [row])


def risk_cap(g: Ground) -> Limit:
    variance = (g.table["wtp_var"] - 3 * g.table["cov"] + 2.25 * g.table["cost_var"]).to_numpy()
    return g.level_set(
        lambda v: np.sqrt(variance @ v**2), variance * g.point, lambda x: c.RiskCap(x, mu=1.5)
    )


def common_rate(g: Ground) -> Limit:
    rates, axes = g.point / g.size, np.eye(g.count) / g.size
    return g.level_set(
        lambda v: np.ptp(v / g.size) / 2,
        axes[rates.argmax()] - axes[rates.argmin()],
        lambda level: cp.abs(g.v / g.size - cp.Variable()) <= level,
    )


def largest(g: Ground) -> Limit:
    scale = g.scale()
    top = np.isin(np.arange(g.count), np.argsort(g.point / scale)[-2:])
    return g.level_set(
        lambda v: np.sort(v / scale)[-2:].sum(),
        top / scale,
        lambda level: cp.sum_largest(g.v / scale, 2) <= level,
        lambda v: np.abs(np.sort(v / scale)[-2:]).sum(),
    )


def smooth_maximum(g: Ground) -> Limit:
    scale = g.size * np.abs(g.point / g.size).max()
    return g.level_set(
        lambda v: logsumexp(v / scale),
        softmax(g.point / scale) / scale,
        lambda level: cp.log_sum_exp(g.v / scale) <= level,
        lambda _: 1.0,
    )


def diminishing_returns(g: Ground) -> Limit:
    base, is_log = g.size + 2 * np.abs(g.point), g.rng.random() < 0.5
    ours, theirs = (np.log, cp.log) if is_log else (np.sqrt, cp.sqrt)
    slope = 1 / (base + g.point) if is_log else (base + g.point) ** -0.5
    return g.level_set(
        lambda v: -ours(np.maximum(base + v, 1e-300)).sum(),
        -slope,
        lambda level: cp.sum(theirs(base + g.v)) >= -level,
        lambda _: 1.0,
    )


def huber(g: Ground) -> Limit:
    knee = np.abs(g.point / g.size).max() / 2

    def function(v: Floats) -> float:
        rates = np.abs(v / g.size)
        return float(np.where(rates < knee, rates**2, 2 * knee * rates - knee**2).sum())

    normal = np.clip(g.point / g.size, -knee, knee) / g.size
    return g.level_set(function, normal, lambda x: cp.sum(cp.huber(g.v / g.size, knee)) <= x)


def spectral(g: Ground) -> Limit | None:
    block = (g.point / g.size)[:4].reshape(2, 2)
    if not block.any():
        return None
    left, _, right = np.linalg.svd(block)
    return g.level_set(
        lambda v: np.linalg.norm((v / g.size)[:4].reshape(2, 2), 2),
        np.pad(np.outer(left[:, 0], right[0]).ravel(), (0, g.count - 4)) / g.size,
        lambda level: cp.sigma_max(cp.reshape((g.v / g.size)[:4], (2, 2), order="C")) <= level,
    )


def share_box(g: Ground) -> Limit:
    """Where a policy stands still at the point, its budget may be zero."""
    budget = g.size * ((g.point != 0) | (g.rng.random(g.count) < 0.5))
    rates, axes = g.point / g.size, np.eye(g.count)
    low, high = min(rates.min(), 0) * (1 + g.room()), max(rates.max(), 0) * (1 + g.room())
    return Limit(
        c.Box(float(low), float(high), scale=budget),
        lambda v: max(share(low * budget - v, np.abs(v)), share(v - high * budget, np.abs(v))),
        [*-axes[rates == low], *axes[(rates == high) | (budget == 0)]],
    )


def near_a_plan(g: Ground) -> Limit:
    p, centre = g.rng.choice(ORDERS), g.point + g.size * g.rng.normal(0, 0.03, g.count)
    return g.level_set(
        lambda v: p_norm((v - centre) / g.size, p),
        g.subgradient((g.point - centre) / g.size, p) / g.size,
        lambda radius: c.LpBall(p, radius, "size", centre=centre),
    )


def by_type(g: Ground) -> Limit | None:
    """Gross cuts, gross rises, totals or balls, each type with a limit of its own."""
    kind = g.rng.choice(["gross", "total", "ball"])
    sign = g.rng.choice([-1, 1])
    parts = []
    levels = {}
    for name in "xyz":
        rows, note = g.types == name, partial(levels.__setitem__, name)
        if kind == "total":
            parts.append(g.half_space(rows * 1.0, note))
        elif kind == "ball" and g.point[rows].any():
            parts.append(g.level_set(lambda v, r=rows: p_norm(r * v, 2), rows * g.point, note))
        elif kind == "gross":
            slopes = np.where(g.point == 0, g.rng.random(g.count), sign * g.point > 0)
            gross = partial(lambda r, v: (sign * v[r]).clip(0).sum(), rows)
            parts.append(g.level_set(gross, sign * rows * slopes, note))
        else:
            return None
    written = {
        "gross": lambda: c.Gross(**{"rises" if sign > 0 else "cuts": levels}, within="type"),
        "total": lambda: c.Total(at_most=levels, within="type"),
        "ball": lambda: c.LpBall(2, levels, within=["type"]),
    }[kind]()
    normals = [normal for part in parts for normal in part.normals]
    return Limit(written, lambda v: max(part.excess(v) for part in parts), normals)


BOUNDING = (share_box, near_a_plan, ball, ball, box, box, ellipsoid, powers, rotated_ball)
OTHERS = (
    *(ball, box, ellipsoid, powers, part_ball, freeze, freeze, one_way, one_way, total, linear),
    *(move_together, gains_at_least, budget_neutral, budget_neutral, budget_cap, no_losers),
    *(risk_cap, common_rate, largest, smooth_maximum, diminishing_returns, huber, spectral),
    *(share_box, near_a_plan, by_type, by_type),
)


@dataclass(frozen=True)
class Planted:
    limits: c.ConsiderationSet
    table: pd.DataFrame
    gradient: Floats
    point: Floats
    parts: list[Limit]
    dollars: bool
    costs: tuple[Callable[[Floats], float], ...] = ()

    def value_error(self, change: Floats) -> float:
        """As a share of the best value, or of a thousandth of its terms where those cancel."""
        terms = np.append(self.gradient * self.point, [-cost(self.point) for cost in self.costs])
        value = self.gradient @ change - sum(cost(change) for cost in self.costs)
        scale = max(abs(terms.sum()), 1e-3 * np.abs(terms).sum())
        return float(abs(value - terms.sum()) / (scale or 1.0))

    def excess(self, change: Floats) -> float:
        return max(part.excess(change) for part in self.parts)


def plant(seed: int) -> Planted:
    """Odd seeds are in dollars. Limits that touch and have no weight make degenerate corners."""
    return plant_on(Ground(seed))


def plant_on(g: Ground) -> Planted:
    kinds = [g.rng.choice(BOUNDING), *g.rng.choice(OTHERS, g.rng.integers(1, 7))]
    parts = [part for kind in kinds if (part := kind(g)) is not None]
    gradient = np.zeros(g.count)
    for normal in (normal for part in parts for normal in part.normals if normal.any()):
        gradient += (g.rng.random() < 0.75) * g.rng.lognormal() * normal / np.abs(normal).max()
    limits = reduce(and_, (part.written for part in parts), c.Custom([]))
    return Planted(limits, g.table, gradient, g.point, parts, g.dollars)
