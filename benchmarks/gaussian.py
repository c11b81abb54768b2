"""The Gaussian rule on large menus."""

from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, timed


def fit(size: int, seed: int) -> dict[str, float]:
    menu = simulated(size, seed)[0]
    seconds = timed(lambda: lo.Gaussian().fit(menu))[0]
    return {"policies": f"{size:,}", "seconds": seconds, "MB": peak_megabytes()}


def run(arguments: Namespace) -> pd.DataFrame:
    runs = [apart(fit, size, seed) for size in (10**5, 10**6) for seed in range(arguments.seeds)]
    return pd.DataFrame(runs).groupby("policies", sort=False).median()
