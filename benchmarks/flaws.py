"""Tables of random shape with a flaw planted, or stated and not there, in percent."""

import warnings
from argparse import Namespace

import joblib
import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.advice import EFFORT
from benchmarks.shapes import Shape, shape
from constraints import LpBall
from localopt.base import symmetric
from localopt.shrinkage.bayes import normal_noise

TABLES, RATIO, INFLATE, SIMILARITY = 210, 10, 1.5, 0.7


def published(table: Shape, truths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each policy is studied until a study appears."""
    sds = np.sqrt(symmetric.variance_along(np.array([1.0, -1.0]), table.errors))
    estimates, waiting = truths.copy(), np.ones(len(truths), dtype=bool)
    while waiting.any():
        estimates[waiting] = (truths + normal_noise(table.errors, rng))[waiting]
        waiting &= (estimates @ [1, -1] < 1.96 * sds) & (rng.random(len(sds)) > 1 / RATIO)
    return estimates


def trial(seed: int) -> list[dict[str, object]]:
    warnings.simplefilter("ignore")
    table, rng = shape(seed), np.random.default_rng([seed, 23])
    truths, fit = table.truths(rng), lo.Hierarchical(seed=seed, effort=EFFORT).fit
    honest, selected = table.studied(truths, rng), table.menu(published(table, truths, rng))
    understated, plain = table.menu(truths + INFLATE * (honest.estimates - truths)), fit(honest)
    here = table.means + SIMILARITY * (truths - table.means)
    here += (1 - SIMILARITY**2) ** 0.5 * (table.truths(rng) - table.means)
    moved = plain.transfer(SIMILARITY)
    cases = {
        ("none", "not stated"): (plain, truths),
        ("publication", "ignored"): (fit(selected), truths),
        ("publication", "rightly stated"): (fit(selected.adjust(RATIO)), truths),
        ("publication", "not there"): (fit(honest.adjust(RATIO)), truths),
        ("errors", "ignored"): (fit(understated), truths),
        ("errors", "rightly stated"): (fit(understated.adjust(inflate=INFLATE)), truths),
        ("errors", "not there"): (fit(honest.adjust(inflate=INFLATE)), truths),
        ("transfer", "ignored"): (plain, here),
        ("transfer", "rightly stated"): (moved, here),
        ("transfer", "not there"): (moved, truths),
    }
    rows = []
    for (flaw, case), (posterior, true) in cases.items():
        decision, unit = lo.decide(posterior, LpBall(2)), len(true) ** 0.5
        (low, high), gain = decision.interval(0.9), true @ [1, -1] @ decision.direction
        gains = {"forecast": decision.value / unit, "gain": gain / unit}
        rows.append({"flaw": flaw, "case": case, "plan 90%": float(low <= gain <= high)} | gains)
    return rows


def summarised(rows: list[dict[str, object]]) -> pd.DataFrame:
    means = pd.DataFrame(rows).groupby(["flaw", "case"], sort=False).mean()
    means["forecast over gain"] = means.pop("forecast") / means["gain"]
    means["gain, of that with no flaw"] = means["gain"] / means.pop("gain").iloc[0]
    return 100 * means


def run(arguments: Namespace) -> pd.DataFrame:
    found = joblib.Parallel(-1)(map(joblib.delayed(trial), range(TABLES)))
    return summarised([row for rows in found for row in rows])
