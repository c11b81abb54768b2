"""Random budget problems, each written twice: as a set, and separately in plain CVXPY."""

import warnings
from dataclasses import dataclass, field
from functools import reduce
from operator import and_

import cvxpy as cp
import numpy as np
import pandas as pd

import constraints as c
import localopt as lo

TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


@dataclass
class Problem:
    """By hand, the change is ``budget * u``, and amounts are in ``unit``s."""

    posterior: lo.Posterior
    budget: np.ndarray
    unit: float
    parts: list = field(default_factory=list)
    sides: list = field(default_factory=lambda: [[]])  # of a union, each a list of functions of u
    costs: list = field(default_factory=list)

    @property
    def limits(self):
        return reduce(and_, self.parts)

    @property
    def gains(self):
        return self.posterior.estimates @ [1, -1]

    @property
    def weights(self):
        return self.budget / self.unit

    def add(self, part, *options):
        self.parts.append(part)
        self.sides = [[*side, option] for side in self.sides for option in options]

    def worth(self, u):
        return (self.gains * self.weights) @ u - sum(cost(u) for cost in self.costs)

    def best(self, objective=None, more=lambda u: []):
        """The greatest value and its change; -inf and None if there is none."""
        found = [(-np.inf, None)]
        for side in self.sides:
            u = cp.Variable(len(self.budget))
            rows = [row for rule in (*side, more) for row in rule(u)]
            posed = cp.Problem(cp.Maximize((objective or self.worth)(u)), rows)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if posed.is_mixed_integer():
                    posed.solve(
                        cp.HIGHS, mip_rel_gap=0, mip_abs_gap=1e-10, mip_feasibility_tolerance=1e-9
                    )
                else:
                    posed.solve(cp.CLARABEL, **TIGHT)
            found += [] if u.value is None else [(posed.value, u.value * self.budget)]
        return max(found, key=lambda pair: pair[0])

    def near(self, within):
        top = self.best()[0]
        return lambda u: [self.worth(u) >= top - within * abs(top)]


def problem(seed, costs=False, linear=False):
    """Odd seeds are in dollars. Some have ties, and some a best plan that loses welfare."""
    rng = np.random.default_rng([seed, 24])
    size = int(rng.integers(4, 9))
    budget = rng.uniform(0.5, 2, size)
    if seed % 2:
        budget = np.exp(rng.uniform(np.log(1e7), np.log(5e11), size))
        budget[:2] = 1e7, 5e11
    wtp = rng.normal(1.1, 0.6, size) if seed % 3 else rng.choice([0.5, 1.0, 1.5, 2.0], size)
    wtp = wtp - 3 * (is_losing := seed % 5 == 4)
    types, names = np.resize(["a", "b"], size), [f"p{j}" for j in range(size)]
    errors = np.tile(np.diag([0.09, 0.04]), (size, 1, 1))
    table = pd.DataFrame({"budget": budget})
    menu = lo.Menu(
        np.column_stack([wtp, np.ones(size)]),
        errors,
        names,
        types,
        attributes=table,
        errors="absolute",
    )
    found = Problem(lo.PlugIn().fit(menu), budget, budget.max())
    w, unit, is_a, v = found.weights, found.unit, types == "a", menu.variable()
    found.add(c.Box(-0.2, 0.2, scale="budget", name="box"), lambda u: [cp.abs(u) <= 0.2])
    level = 0.07 * w.sum() if is_losing else rng.uniform(-0.03, 0.03)
    if is_losing:
        found.add(c.NoCuts(names[2:]), lambda u: [u[2:] >= 0])
    found.add(c.Total(equals=level * unit, name="total"), lambda u: [w @ u == level])
    kind = rng.choice(
        ["none", "gross", "union", "count", "raw"] + ["ball", "chance"] * (not linear)
    )
    if kind == "gross":
        found.add(c.Gross(cuts=0.1 * unit), lambda u: [w @ cp.neg(u) <= 0.1])
    elif kind == "union":
        either = c.Freeze("p2") | c.Freeze("p3")
        found.add(either, lambda u: [u[2] == 0], lambda u: [u[3] == 0])
    elif kind == "count" and not costs:
        found.add(
            c.AtMost(3),
            lambda u: [cp.abs(u) <= 0.2 * (z := cp.Variable(size, boolean=True)), cp.sum(z) <= 3],
        )
    elif kind == "raw":
        rate = cp.Variable()
        found.add(
            c.Custom([cp.abs(v / budget - rate) <= 0.1]), lambda u: [cp.max(u) - cp.min(u) <= 0.2]
        )
    elif kind == "ball":
        found.add(c.LpBall(2, 0.3, "budget"), lambda u: [cp.norm(u) <= 0.3])
    elif kind == "chance":
        cap = level + 0.05 * w.sum()
        safe = c.BudgetCap(cap * unit, "net", probability=0.9)
        found.add(
            safe, lambda u: [w @ u + 1.2815515655446004 * 0.2 * cp.norm(cp.multiply(w, u)) <= cap]
        )
    if costs:
        _add_costs(found, rng, is_a, v, wtp, linear)
    return found


def _add_costs(found, rng, is_a, v, wtp, linear):
    w, unit, price = found.weights, found.unit, rng.uniform(0.05, 0.8)
    softs = [
        (c.NoCuts({"type": "a"}), price, lambda u: cp.multiply(w, cp.neg(u))[is_a]),
        (c.Freeze({"type": "b"}), price, lambda u: cp.multiply(w, cp.abs(u))[~is_a]),
        (
            c.Box(-0.05, 0.05, scale="budget"),
            price * unit / 9,
            lambda u: cp.pos(cp.abs(u) - 0.05) / 9,
        ),
        (
            c.BudgetNeutral(within="type"),
            price,
            lambda u: cp.abs(np.array([w * is_a, w * ~is_a]) @ u),
        ),
        (c.Gross(rises=0.02 * unit), price, lambda u: cp.pos(w @ cp.pos(u) - 0.02)),
        (v[0] == v[3], price, lambda u: cp.abs(w[0] * u[0] - w[3] * u[3])),
    ]
    kinds = rng.choice(["soft", "fall", "both"]) if not linear else "soft"
    if kinds != "fall":
        limit, its_price, excess = softs[rng.integers(len(softs))]
        found.parts.append(c.Soft(limit, its_price, name="promise"))
        found.costs.append(lambda u: price * cp.sum(excess(u)))
    if kinds != "soft":
        falls = dict(zip("ab", rng.uniform(0, 6, 2), strict=True))
        found.parts.append(c.Diminishing(falls, "budget"))
        curvature = np.abs(wtp) * np.where(is_a, falls["a"], falls["b"]) * w / 2
        found.costs.append(lambda u: curvature @ cp.square(u))
