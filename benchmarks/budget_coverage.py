"""How often a net budget that should hold with 95% probability does, in simulated menus."""

import warnings
from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import simulated
from constraints import BudgetCap, LpBall

REPLICATIONS = {123: 500, 600: 200}


def run(arguments: Namespace) -> pd.DataFrame:
    warnings.filterwarnings("ignore", "This set limits risk")  # that is what is measured
    # At mu = 0.5 most policies are worth raising, so the cap binds.
    limits, rows = LpBall(2) & BudgetCap(0, "net", probability=0.95), []
    for size, count in REPLICATIONS.items():
        for seed in range(count):
            menu, truth = simulated(size, seed)
            for rule in (lo.PlugIn(), lo.Gaussian(), lo.NPMLE(solver="newton")):
                decision = lo.decide(rule.fit(menu), limits, mu=0.5)
                binds = decision.net_cost + 1.6449 * decision.net_cost_sd > -1e-6
                rows.append((size, rule.name, decision.direction @ truth[:, 1] <= 0, binds))
    runs = pd.DataFrame(rows, columns=["policies", "rule", "held", "bound"])
    grouped = runs.groupby(["policies", "rule"], sort=False)
    return 100 * pd.DataFrame(
        {
            "held, %": grouped["held"].mean(),
            "se": grouped["held"].sem(),
            "cap bound, %": grouped["bound"].mean(),
        }
    )
