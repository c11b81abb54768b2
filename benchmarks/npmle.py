"""The NPMLE beside npeb and R's mixsqp. Ours is the whole of `fit`; theirs only their own call."""

import shutil
import subprocess
import tempfile
from argparse import Namespace
from collections.abc import Sized
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, source_menu, timed, within
from localopt.base import symmetric
from localopt.shrinkage.bayes import MixtureModel
from localopt.shrinkage.mixture.fixed_atoms import fit_npeb
from localopt.shrinkage.rules.by_type import fit_location_scale
from localopt.shrinkage.rules.minimum_distance import minimum_distance

# Size (None for the table itself), and engine.
CASES = ((None, "auto"), (None, "newton"), (600, "newton"), (2000, "newton"))
# mixsqp solves only for weights. It gets npeb's starting atoms: one at each estimate.
MIXSQP = """
path <- commandArgs(TRUE)[1]
logs <- readBin(path, "double", file.size(path) / 8)
logs <- matrix(logs, sqrt(length(logs)), byrow = TRUE)
fit <- function(rows) mixsqp::mixsqp(logs[rows, rows], log = TRUE, control = list(verbose = FALSE))
invisible(fit(1:10))
seconds <- system.time(found <- fit(seq_len(nrow(logs))))[["elapsed"]]
cat(seconds, found$x)
"""


def _menu(size: int | None, seed: int) -> lo.Menu:
    return source_menu() if size is None else simulated(size, seed)[0]


def _repeats(menu: Sized) -> range:
    """A few hundredths of a second are too short to time once."""
    return range(31 if len(menu) < 200 else 1)


def ours(size: int | None, engine: str, seed: int) -> dict[str, float]:
    menu, rule = _menu(size, seed), lo.NPMLE(solver=engine)
    rule.fit(_menu(size and 600, seed + 1))  # importing and compiling are not timed
    runs = [timed(lambda: rule.fit(menu)) for _ in _repeats(menu)]
    posterior = runs[0][1]
    return {
        "seconds": np.median([seconds for seconds, _ in runs]),
        "log-likelihood": posterior.log_likelihood,
        "MB": peak_megabytes(),
        "gap_bound": posterior.gap_bound or np.nan,
    }


def npeb(points: np.ndarray, covariances: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    fit_npeb(points[:10], covariances[:10])
    runs = [timed(lambda: fit_npeb(points, covariances)) for _ in _repeats(points)]
    return np.median([seconds for seconds, _ in runs]), *runs[0][1]


def mixsqp(
    limit: float, points: np.ndarray, covariances: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    if not shutil.which("Rscript"):
        raise lo.FitError("mixsqp needs Debian's r-cran-mixsqp.")
    with tempfile.TemporaryDirectory() as folder:
        logs = symmetric.log_density(points[:, None] - points, covariances[:, None])
        logs.tofile(path := Path(folder) / "logs")
        # R would outlive this process if that were stopped for taking too long.
        command = ["timeout", str(limit), "Rscript", "-e", MIXSQP.strip(), path]
        printed = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    if not printed:
        raise lo.FitError("mixsqp did not finish.")
    seconds, *weights = map(float, printed.split())
    used = np.array(weights) > 0
    return seconds, points[used], np.array(weights)[used] / sum(weights)


def theirs(peer: str, limit: float, size: int | None, seed: int) -> tuple[float, float] | None:
    menu = _menu(size, seed)
    frame = fit_location_scale(menu, minimum_distance, (), 0.01)
    try:
        seconds, atoms, weights = {"npeb": npeb, "mixsqp": partial(mixsqp, limit)}[peer](
            *frame.standardised(menu)
        )
    except lo.FitError:
        return None
    return seconds, MixtureModel(weights, atoms, None, frame).moments(menu).log_likelihoods.sum()


def run(arguments: Namespace) -> pd.DataFrame:
    rows, patiently = [], cache(within)
    for size, engine in CASES:
        for seed in range(arguments.seeds):
            row = {"policies": size or len(source_menu()), "engine": engine}
            row |= apart(ours, size, engine, seed)
            for peer in ("npeb", "mixsqp"):
                found = patiently(arguments.limit, theirs, peer, arguments.limit, size, seed)
                seconds, fit = found or (np.nan, np.nan)
                row |= {f"{peer} seconds": seconds, f"{peer} log-likelihood": fit}
                row[f"times {peer}"] = seconds / row["seconds"]
            rows.append(row)
    return pd.DataFrame(rows).groupby(["policies", "engine"]).median()
