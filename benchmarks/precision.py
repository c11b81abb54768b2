"""Regret on the L2 ball with and without precision as a covariate, on 150 simulated policies."""

from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import source_menu
from constraints import LpBall


def run(arguments: Namespace) -> pd.DataFrame:
    menu = source_menu()
    rules = [
        lo.Gaussian(),
        lo.Gaussian(covariates=["precision"], name="gaussian + precision"),
        lo.NPMLE(),
        lo.NPMLE(covariates=["precision"], name="npmle + precision"),
    ]
    truths = {"depends on precision": rules[1].fit(menu).prior, "does not": None}
    studies = {
        name: lo.simulate(
            menu, 150, LpBall(2), rules=rules, truth=truth, replications=300, n_jobs=-1
        )
        for name, truth in truths.items()
    }
    tables = {name: study.to_frame().set_index("rule") for name, study in studies.items()}
    return pd.concat(tables, names=["truth"])[["regret", "regret_se"]]
