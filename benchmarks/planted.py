"""10,000 random convex sets with a planted optimum: how many are answered wrongly, or refused."""

import warnings
from argparse import Namespace

import joblib
import pandas as pd

from benchmarks.planting import plant
from benchmarks.planting_costs import plant_with_costs
from constraints import ConstraintError

SETS = 10_000
TOLERANCE = 1e-6


def trial(seed: int, costs: bool = False) -> dict[str, object]:
    planted = plant_with_costs(seed) if costs else plant(seed)
    row: dict[str, object] = {"units": "dollars" if planted.dollars else "near 1", "sets": 1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            change = planted.limits.maximize(planted.gradient, planted.table).direction.to_numpy()
        except ConstraintError:
            return row | {"refused": 1}
    errors = {"worst value": planted.value_error(change), "worst limit": planted.excess(change)}
    in_doubt = any("could not be confirmed" in str(warning.message) for warning in caught)
    return row | errors | {"wrong": max(errors.values()) > TOLERANCE, "tie in doubt": in_doubt}


def run(arguments: Namespace, sets: int = SETS, costs: bool = False) -> pd.DataFrame:
    trials = (joblib.delayed(trial)(seed, costs) for seed in range(sets))
    rows = pd.DataFrame(joblib.Parallel(-1)(trials))
    counts = ["sets", "wrong", "refused", "tie in doubt"]
    grouped = rows.reindex(columns=[*rows.columns.union(counts)]).groupby("units")
    return grouped[counts].sum().astype(int).join(grouped[["worst value", "worst limit"]].max())
