"""`decide` with five convex constraints on 10,000 policies, beside the same written in CVXPY."""

from argparse import Namespace

import cvxpy as cp
import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, timed
from constraints import Box, BudgetNeutral, Freeze, LpBall, NoCuts

RADII = {1: 50.0, 2: 1.0, np.inf: 0.015}


def race(p: float, seed: int) -> dict[str, object]:
    posterior = lo.Gaussian().fit(simulated(10_000, seed)[0])
    table, frozen = posterior.policies, list(posterior.names[:500])

    def ours() -> float:
        limits = LpBall(p, RADII[p]) & Box(-0.01, 0.02) & NoCuts({"type": "child"})
        return lo.decide(posterior, limits & Freeze(frozen) & BudgetNeutral()).value

    def by_hand() -> float:
        v, child = cp.Variable(len(table)), (table["type"] == "child").to_numpy()
        limits = [cp.norm(v, p) <= RADII[p], v >= -0.01, v <= 0.02, v[child] >= 0]
        objective = cp.Maximize((table["wtp"] - table["cost"]).to_numpy() @ v)
        return cp.Problem(objective, [*limits, v[:500] == 0, cp.sum(v) == 0]).solve()

    ours(), by_hand()  # neither pays for the other's imports
    (seconds, value), (reference, expected) = timed(ours), timed(by_hand)
    np.testing.assert_allclose(value, expected, rtol=1e-6)
    times = {"seconds": seconds, "by hand": reference, "ratio": seconds / reference}
    return {"ball": f"L{p:g}", **times, "MB": peak_megabytes()}


def run(arguments: Namespace) -> pd.DataFrame:
    runs = [apart(race, p, seed) for p in RADII for seed in range(arguments.seeds)]
    return pd.DataFrame(runs).groupby("ball", sort=False).median()
