"""Ranking every policy's study under five convex limits, in calls to the released `decide`."""

from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import RELEASE, source_menu, timed, workload
from benchmarks.workloads import political


def run(arguments: Namespace) -> pd.DataFrame:
    menu, rows = source_menu(), []
    one_decision = workload("decide_five_limits", menu, RELEASE)["seconds"]
    for rule in (lo.Gaussian(), lo.Hierarchical()):
        posterior = rule.fit(menu)
        seconds, result = timed(
            lambda p=posterior: lo.value_of_study(p, political(menu, five=True))
        )
        table = result.to_frame()
        worst = (table["error_bound"] / table["value"]).head(20).max()
        rows.append((rule.name, seconds, seconds / one_decision, worst))
    return pd.DataFrame(
        rows, columns=["rule", "seconds", "released decisions", "worst bound, top 20"]
    )
