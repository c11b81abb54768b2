"""The hierarchical rule on tables of random shape, by family, in percent."""

import warnings
from argparse import Namespace

import joblib
import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.shapes import PROBABLE, SETS, shape
from localopt.shrinkage.posterior import beliefs_of

TABLES, EFFORT = 900, 0.3


def judged(posterior: lo.Posterior, truths: np.ndarray) -> list[dict[str, object]]:
    """A row for each set. Gains are in units of the set's size, so that each table counts alike."""
    true, size = truths @ [1, -1], len(truths)
    each = beliefs_of(posterior).each(np.tile([1.0, -1.0], (size, 1)))
    shared = {
        "policy 95%": sum(normals.covers(true[at], 0.95).sum() for at, normals in each) / size,
        "budget 95%": truths[:, 1] @ lo.decide(posterior, PROBABLE, mu=0.5).direction <= 0,
    }
    rows, signs = [], np.resize([1.0, -1.0], size)
    for name, limits in SETS.items():
        # The unit must not depend on the truth, or lucky tables would count for less.
        decision, unit = lo.decide(posterior, limits), limits.maximize(signs, posterior).value
        (low, high), gain = decision.interval(0.9), true @ decision.direction
        gains = {"forecast": decision.value / unit, "gain": gain / unit}
        rows.append({"set": name, "plan 90%": low <= gain <= high} | gains | shared)
    return rows


def trial(seed: int, effort: float = EFFORT) -> list[dict[str, object]]:
    warnings.simplefilter("ignore")
    table, rng = shape(seed), np.random.default_rng(seed)
    truths = table.truths(rng)
    posterior = lo.Hierarchical(seed=seed, effort=effort).fit(table.studied(truths, rng))
    return [table.families | row for row in judged(posterior, truths)]


def summarised(runs: pd.DataFrame) -> pd.DataFrame:
    means = runs[["plan 90%", "policy 95%", "budget 95%", "forecast", "gain"]].astype(float).mean()
    figures = {"forecast over gain": means.pop("forecast") / means["gain"], **means}
    return pd.Series({"tables": len(runs) / runs["set"].nunique() / 100} | figures) * 100


def by_family(runs: pd.DataFrame) -> pd.DataFrame:
    kinds = [*shape(0).families, "set"]
    groups = {(kind, name): rows for kind in kinds for name, rows in runs.groupby(kind)}
    table = pd.DataFrame(
        {key: summarised(rows) for key, rows in ({("all", ""): runs} | groups).items()}
    )
    return table.T.rename_axis(["kind", "family"])


def run(arguments: Namespace) -> pd.DataFrame:
    found = joblib.Parallel(-1)(map(joblib.delayed(trial), range(TABLES)))
    return by_family(pd.DataFrame([row for rows in found for row in rows]))
