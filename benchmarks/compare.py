"""The paper's Table 1 by `compare`, beside a plain serial loop that only fits npeb in each draw."""

import contextlib
import tracemalloc
from argparse import Namespace

import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import apart, simulated, source_menu, timed
from constraints import LpBall
from localopt.inputs.restating import restated
from localopt.shrinkage.bayes import normal_noise
from localopt.shrinkage.mixture.fixed_atoms import fit_npeb
from localopt.shrinkage.rules.by_type import fit_location_scale
from localopt.shrinkage.rules.minimum_distance import minimum_distance

DRAWS = 1000
SETS = {"l2": LpBall(2), "linf": LpBall(np.inf)}


def ours(workers: int) -> float:
    menu = source_menu()
    return timed(
        lambda: lo.compare(menu, SETS, [0.5, 3], draws=DRAWS, n_jobs=workers, progress=False)
    )[0]


def plain_loop() -> float:
    menu, rng = source_menu(), np.random.default_rng(0)

    def loop() -> None:
        for _ in range(DRAWS):
            noisy = menu.estimates + 0.5 * normal_noise(menu.covariances, rng)
            training = restated(menu, noisy, 1.25 * menu.covariances)
            frame = fit_location_scale(training, minimum_distance, (), 0.01)
            with contextlib.suppress(lo.FitError):
                fit_npeb(*frame.standardised(training))

    return timed(loop)[0]


def memory(draws: int) -> float:
    menu = simulated(10_000, 0)[0]
    tracemalloc.start()
    lo.compare(menu, SETS, [0.5, 3], rules=[lo.PlugIn()], draws=draws, progress=False)
    return tracemalloc.get_traced_memory()[1] / 2**20


def run(arguments: Namespace) -> pd.DataFrame:
    loop, one, two = apart(plain_loop), apart(ours, 1), apart(ours, 2)
    figures = {
        "seconds, npeb loop": loop,
        "seconds, 1 worker": one,
        "seconds, 2 workers, their start included": two,
        "2 workers over the npeb loop": loop / two,
        "2 workers over 1": one / two,
        **{f"MB allocated, 10,000 policies, {n:,} draws": apart(memory, n) for n in (100, 1000)},
    }
    return pd.Series(figures, name="measured").rename_axis("figure").to_frame()
