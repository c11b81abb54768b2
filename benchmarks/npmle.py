"""The NPMLE beside npeb's default fit. Ours is the whole of `fit`; npeb's only its own call."""

from argparse import Namespace

import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, source_menu, timed, within
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.mixture.fixed import fit_npeb
from localopt.shrinkage.rules.groups import fit_location_scale
from localopt.shrinkage.rules.minimum_distance import minimum_distance

# Size (None for the table itself), even errors, engine.
CASES = (
    (None, False, "clarabel"),
    (None, False, "newton"),
    (600, False, "newton"),
    (2000, False, "newton"),
    (10_000, False, "newton"),
    (100_000, True, "newton"),
)
NPEB_UP_TO = 2000  # its dense kernel has a row and a column for every policy


def _menu(size: int | None, even: bool, seed: int) -> lo.Menu:
    return source_menu() if size is None else simulated(size, seed, even=even)[0]


def _repeats(menu: lo.Menu) -> range:
    return range(7 if len(menu) < 200 else 1)


def ours(size: int | None, even: bool, engine: str, seed: int) -> dict[str, float]:
    menu, rule = _menu(size, even, seed), lo.NPMLE(solver=engine)
    rule.fit(lo.example_menu())  # imports are not timed
    runs = [timed(lambda: rule.fit(menu)) for _ in _repeats(menu)]
    posterior = runs[0][1]
    return {
        "seconds": np.median([seconds for seconds, _ in runs]),
        "MB": peak_megabytes(),
        "gap_bound": posterior.gap_bound or np.nan,
        "log_likelihood": posterior.log_likelihood,
    }


def theirs(size: int | None, seed: int) -> tuple[float, float] | None:
    menu = _menu(size, False, seed)
    frame = fit_location_scale(menu, minimum_distance, (), 0.01)
    points, covariances = frame.standardised(menu)
    try:
        fit_npeb(points[:10], covariances[:10])
        runs = [timed(lambda: fit_npeb(points, covariances)) for _ in _repeats(menu)]
    except lo.FitError:
        return None
    atoms, weights = runs[0][1]
    return np.median([s for s, _ in runs]), MixtureModel(weights, atoms, None, frame).moments(menu)[
        2
    ]


def run(arguments: Namespace) -> pd.DataFrame:
    rows = []
    for size, even, engine in CASES:
        seeds = range(arguments.seeds)
        runs = pd.DataFrame([apart(ours, size, even, engine, seed) for seed in seeds])
        row = {"menu": f"{size or len(source_menu()):,}" + ", even" * even, "engine": engine}
        row |= {
            "seconds": runs["seconds"].median(),
            "MB": runs["MB"].max(),
            "gap_bound": runs["gap_bound"].max(),
        }
        if (size or 0) <= NPEB_UP_TO:
            found = [within(arguments.limit, theirs, size, seed) for seed in seeds]
            npeb = pd.DataFrame(
                [pair or (np.nan, np.nan) for pair in found], columns=["seconds", "fit"]
            )
            row |= {
                "npeb seconds": npeb["seconds"].median(),
                "npeb finished": f"{npeb['seconds'].count()} of {len(seeds)}",
                "times faster": (npeb["seconds"] / runs["seconds"]).median(),
                "least gain in log-likelihood": (runs["log_likelihood"] - npeb["fit"]).min(),
            }
        rows.append(row)
    return pd.DataFrame(rows)
