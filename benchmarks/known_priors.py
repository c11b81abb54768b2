"""Regret and coverage, in percent, on menus drawn from five known priors."""

import warnings
from argparse import Namespace
from functools import cache

import joblib
import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import source_menu
from constraints import BudgetCap, LpBall
from localopt.evaluation.truths import true_prior
from localopt.inputs.menu import restated
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.posterior import beliefs_of

TRUTHS = ("gaussian", "discrete", "skewed", "heavy", "precision")
# Menus for each truth, by the table that they imitate and their size.
MENUS = {
    ("real", 123): 200,
    ("real", 30): 40,
    ("real", 600): 10,
    ("example", 120): 30,
    ("faint", 120): 20,
}
# At mu = 0.5 most policies are worth raising, so the cap binds.
PROBABLE = LpBall(2) & BudgetCap(0, "net", probability=0.95)


def faint_menu() -> lo.Menu:
    """Net benefits near zero, under even errors that are larger than the true differences."""
    rng = np.random.default_rng(0)
    errors = rng.lognormal(-0.3, 0.4, (120, 2))
    estimates = 1 + np.hypot(0.5, errors) * rng.standard_normal((120, 2))
    return lo.Menu(estimates, errors[:, None] ** 2 * np.eye(2), types=["a", "b"] * 60)


@cache
def prior_called(table: str, truth: str) -> tuple[lo.Menu, lo.Prior]:
    source = {"real": source_menu, "example": lo.example_menu, "faint": faint_menu}[table]()
    return source, true_prior(truth, source)


def drawn(table: str, truth: str, size: int, seed: int) -> tuple[lo.Menu, np.ndarray, lo.Prior]:
    """It has the table's own covariances and types, resampled if it is of another size."""
    (source, prior), rng = prior_called(table, truth), np.random.default_rng([size, seed])
    rows = np.arange(size) if size == len(source) else rng.integers(len(source), size=size)
    blank = lo.Menu(
        source.estimates[rows], source.covariances[rows], types=source.types.values[rows]
    )
    values = prior.model.draw(blank, rng)
    estimates = values + normal_noise(blank.covariances, rng)
    return restated(blank, estimates, blank.covariances), values, prior


def trial(table: str, truth: str, size: int, seed: int) -> list[dict[str, object]]:
    warnings.simplefilter("ignore")
    menu, values, prior = drawn(table, truth, size, seed)
    oracle, true, rows = prior.score(menu).estimates @ [1, -1], values @ [1, -1], []
    case = {"table": table, "policies": size, "truth": truth}
    for rule in (lo.Hierarchical(seed=seed), lo.Gaussian(), lo.NPMLE(solver="newton")):
        try:
            posterior = rule.fit(menu)
        except lo.FitError:
            rows.append(case | {"rule": rule.name, "refused": 1})
            continue
        decision, safe = lo.decide(posterior, LpBall(2)), lo.decide(posterior, PROBABLE, mu=0.5)
        low, high = decision.interval(0.9)
        each = beliefs_of(posterior).each(np.tile([1.0, -1.0], (size, 1)))
        scores = {
            "refused": 0,
            "regret": 1 - oracle @ decision.direction / np.linalg.norm(oracle),
            "policy 95%": sum(normals.covers(true[at], 0.95).sum() for at, normals in each) / size,
            "plan 90%": low <= true @ decision.direction <= high,
            "budget 95%": values[:, 1] @ safe.direction <= 0,
        }
        rows.append(case | {"rule": rule.name} | scores)
    return rows


def run(arguments: Namespace) -> pd.DataFrame:
    trials = [
        (table, truth, size, seed)
        for (table, size), count in MENUS.items()
        for truth in TRUTHS
        for seed in range(count)
    ]
    found = joblib.Parallel(-1)(joblib.delayed(trial)(*each) for each in trials)
    return summarised(pd.DataFrame([row for rows in found for row in rows]))


def summarised(runs: pd.DataFrame) -> pd.DataFrame:
    runs = pd.concat([runs[runs["policies"] == 123], runs.assign(truth="all five")])
    cases = runs.groupby(["table", "policies", "truth", "rule"], sort=False)
    return 100 * cases.mean().astype(float)
