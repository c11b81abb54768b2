"""Random sets, each beside the same constraints written straight in CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.stats import norm

import constraints as c


def random_policies(rng, size):
    sd = rng.lognormal(-1, 1, (2, size))
    columns = {
        "type": np.resize(["x", "y", "z"], size),
        "size": rng.uniform(0.5, 2, size),
        "share": rng.uniform(0, 1, size),
        "wtp": 1 + rng.standard_t(3, size),
        "cost": rng.normal(1, 0.7, size),
        "wtp_var": sd[0] ** 2,
        "cost_var": sd[1] ** 2,
        "cov": sd[0] * sd[1] * rng.uniform(-1, 1, size),
    }
    return pd.DataFrame(columns, index=[f"p{j:03}" for j in range(size)])


def random_set(rng, policies, extras=3):
    """A set, a variable, and CVXPY constraints on it that should mean the same."""
    v = cp.Variable(len(policies))
    size, share, wtp, cost, wtp_var, cost_var, cov = (
        policies[key].to_numpy() for key in policies.columns[1:]
    )
    x, y, z = ((policies["type"] == key).to_numpy() for key in "xyz")
    a, b = policies.index[:2]
    r, p = rng.uniform(0.3, 2), rng.choice([1, 1.5, 2, 2, 3, np.inf])
    root = rng.normal(size=(len(policies),) * 2) + 4 * np.eye(len(policies))
    sd = np.sqrt(wtp_var - 2 * 1.5 * cov + 1.5**2 * cost_var)
    outer = [
        (c.LpBall(p, r), [cp.norm(v, p) <= r]),
        (c.LpBall(p, r, "size"), [cp.norm(v / size, p) <= r]),
        (c.Box(-r, "size"), [v >= -r, v <= size]),
        (c.Ellipsoid(root.T @ root, r), [cp.norm(root @ v) <= r]),
    ]
    inner = [
        (c.Box(-0.2, 0.3), [v >= -0.2, v <= 0.3]),
        (c.LpBall(2, 0.3, where={"type": "x"}), [cp.norm(v[x]) <= 0.3]),
        (c.LpBall(1, 0.8), [cp.norm1(v) <= 0.8]),
        (c.Freeze([a]), [v[0] == 0]),
        (c.NoCuts({"type": "y"}), [v[y] >= 0]),
        (c.NoIncreases({"type": "z"}), [v[z] <= 0]),
        (c.Total({"type": "x"}, at_most=0.1, weights="size"), [size[x] @ v[x] <= 0.1]),
        (c.Linear({b: -2, a: 1}, at_least=-0.1), [v[0] - 2 * v[1] >= -0.1]),
        (c.MoveTogether(ratio={a: 2, b: 1}), [v[0] == 2 * v[1]]),
        (c.GainsAtLeast({"type": "z"}, {"type": "x"}), [cp.sum(v[z]) >= cp.sum(v[x])]),
        (c.BudgetNeutral(), [cp.sum(v) == 0]),
        (c.BudgetNeutral("net", within="type"), [cost[g] @ v[g] == 0 for g in (x, y, z)]),
        (c.BudgetCap(0.05, "net"), [cost @ v <= 0.05]),
        (
            c.BudgetCap(0.1, "net", probability=0.9),
            [cost @ v + norm.ppf(0.9) * cp.norm(cp.multiply(cost_var**0.5, v)) <= 0.1],
        ),
        (c.NoLosers("share"), [(share * wtp) @ v >= 0]),
        (c.RiskCap(0.4, mu=1.5), [cp.norm(cp.multiply(sd, v)) <= 0.4]),
    ]
    chosen = [outer[rng.integers(len(outer))]]
    chosen += [inner[i] for i in rng.choice(len(inner), extras, replace=False)]
    joined = chosen[0][0]
    for member, _ in chosen[1:]:
        joined &= member
    return joined, v, [constraint for _, written in chosen for constraint in written]


def best_value(gradient, v, constraints):
    return cp.Problem(cp.Maximize(np.asarray(gradient) @ v), constraints).solve(cp.CLARABEL)


def worst_violation(direction, v, constraints):
    v.value = np.asarray(direction)
    return max(np.max(constraint.violation()) for constraint in constraints)
