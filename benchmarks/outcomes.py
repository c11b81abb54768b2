"""Tables of cost per outcome, against the exact posterior, in percent."""

import warnings
from argparse import Namespace

import joblib
import numpy as np
import pandas as pd
from scipy import stats

import localopt as lo
from constraints import Box, BudgetCap

TABLES, EFFORT = 240, 0.3
# Standard scores. A t has no mean once exponentiated, so its tails end here.
GRID = np.linspace(-4.5, 4.5, 1801)
DENSITIES = {"log-normal": stats.norm.pdf(GRID), "heavy": stats.t.pdf(GRID * 2**0.5, 4)}


def drawn(seed: int) -> tuple[dict[str, str], pd.DataFrame, np.ndarray, np.ndarray]:
    """Its families, the table, each true WTP, and the exact posterior mean of that."""
    rng = np.random.default_rng([seed, 22])
    truth, errors = list(DENSITIES)[seed % 4 == 3], ("even", "uneven")[seed // 4 % 2]
    size = int(np.exp(rng.uniform(np.log(20), np.log(200))))
    logs = np.log(10) * rng.uniform(-4, -1) + rng.uniform(0.7, 1.8) * GRID
    prior = DENSITIES[truth] / DENSITIES[truth].sum()
    true = rng.choice(logs, size, p=prior)
    noise = rng.uniform(0.15, 0.6) * rng.lognormal(0, 0.6 * (errors == "uneven"), size)
    seen = true + noise * rng.standard_normal(size)
    chances = prior * stats.norm.pdf(seen[:, None], logs, noise[:, None])
    ends = {"Lower 95%": np.exp(-seen - 1.96 * noise), "Upper 95%": np.exp(-seen + 1.96 * noise)}
    table = pd.DataFrame(
        {"policy": [f"p{j}" for j in range(size)], "Cost per DALY": np.exp(-seen)} | ends
    )
    families = {"truth": truth, "errors": errors, "rows": "20 to 59" if size < 60 else "60 to 200"}
    return families, table, np.exp(true), chances @ np.exp(logs) / chances.sum(axis=1)


def trial(seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    families, table, true, oracle = drawn(seed)
    posterior = lo.Hierarchical(seed=seed, effort=EFFORT).fit(lo.Menu.from_frame(table))
    count = len(table) // 6
    decision, ends = (
        lo.decide(posterior, Box(0, 1) & BudgetCap(count), mu=0),
        posterior.intervals(mu=0),
    )
    best, (low, high) = np.sort(oracle)[-count:].sum(), decision.interval(0.9)
    return families | {
        "worth": oracle @ decision.direction / best,
        "forecast": decision.value / best,
        "gain": true @ decision.direction / best,
        "policy 95%": ((ends["lower"] <= true) & (true <= ends["upper"])).mean(),
        "plan 90%": float(low <= true @ decision.direction <= high),
    }


def summarised(runs: pd.DataFrame) -> pd.Series:
    means = runs[["worth", "forecast", "gain", "policy 95%", "plan 90%"]].mean()
    means["forecast"] /= means.pop("gain")
    names = {"worth": "of the oracle's plan", "forecast": "forecast over gain"}
    return pd.Series({"tables": len(runs)} | (100 * means).rename(names).to_dict())


def run(arguments: Namespace) -> pd.DataFrame:
    runs = pd.DataFrame(joblib.Parallel(-1)(map(joblib.delayed(trial), range(TABLES))))
    groups = {
        key: rows for kind in ("errors", "rows") for key, rows in runs.groupby(["truth", kind])
    }
    table = pd.DataFrame({key: summarised(rows) for key, rows in groups.items()})
    return table.T.rename_axis(["truth", "family"]).sort_index(ascending=False)
