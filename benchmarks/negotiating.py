"""The questions of a savings review, each as a multiple of other work in the same run."""

from argparse import Namespace

import numpy as np
import pandas as pd

from benchmarks.harness import source_menu, workload
from benchmarks.hierarchical import RELEASE

RELEASED_DECIDE = "review", RELEASE
PAIRS = {
    "review": RELEASED_DECIDE,
    "why": RELEASED_DECIDE,
    "simplest": RELEASED_DECIDE,
    "ranges": RELEASED_DECIDE,
    "editing": RELEASED_DECIDE,
    "soft": ("soft_by_hand", None),
    "diminishing": ("diminishing_by_hand", None),
    "stress": ("fit", None),
    "briefing": ("briefing", RELEASE),
}


def run(arguments: Namespace) -> pd.DataFrame:
    menu, rows = source_menu(), []
    # A machine's speed drifts, so each ratio is of two runs made one after the other.
    for name, (other, commit) in [*PAIRS.items()] * arguments.seeds:
        ours, theirs = workload(name, menu), workload(other, menu, commit)
        if other.endswith("by_hand"):
            np.testing.assert_allclose(ours["answer"], theirs["answer"], rtol=1e-6)
        against = other + f", in {commit}" * bool(commit)
        rows.append((name, against, ours["seconds"], ours["seconds"] / theirs["seconds"]))
    runs = pd.DataFrame(rows, columns=["work", "against", "seconds", "times"]).groupby(
        ["work", "against"], sort=False
    )
    return runs.median().join(runs["times"].agg(least="min", most="max"))
