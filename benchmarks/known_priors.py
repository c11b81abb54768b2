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
from localopt.inputs.restating import restated
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.posterior import beliefs_of

TRUTHS = ("gaussian", "discrete", "skewed", "heavy", "precision")
MENUS = 200
# At mu = 0.5 most policies are worth raising, so the cap binds.
PROBABLE = LpBall(2) & BudgetCap(0, "net", probability=0.95)


@cache
def prior_called(truth: str) -> tuple[lo.Menu, lo.Prior]:
    return (source := source_menu()), true_prior(truth, source)


def drawn(truth: str, seed: int) -> tuple[lo.Menu, np.ndarray, lo.Prior]:
    """It has the table's own covariances and types."""
    source, prior = prior_called(truth)
    rng = np.random.default_rng([len(source), seed])
    blank = lo.Menu(source.estimates, source.covariances, types=source.types.values)
    values = prior.model.draw(blank, rng)
    estimates = values + normal_noise(blank.covariances, rng)
    return restated(blank, estimates, blank.covariances), values, prior


def trial(truth: str, seed: int) -> list[dict[str, object]]:
    warnings.simplefilter("ignore")
    menu, values, prior = drawn(truth, seed)
    oracle, true, rows = prior.score(menu).estimates @ [1, -1], values @ [1, -1], []
    case, size = {"truth": truth}, len(menu)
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
    trials = [(truth, seed) for truth in TRUTHS for seed in range(MENUS)]
    found = joblib.Parallel(-1)(joblib.delayed(trial)(*each) for each in trials)
    runs = pd.DataFrame([row for rows in found for row in rows])
    return 100 * runs.groupby(["truth", "rule"], sort=False).mean().astype(float)
