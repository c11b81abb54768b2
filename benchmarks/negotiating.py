"""The questions of a savings review, each as a multiple of other work in the same run."""

from argparse import Namespace
from functools import cache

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
    menu, rows = source_menu(), {}
    measured = cache(lambda name, commit: workload(name, menu, commit))
    for name, (other, commit) in PAIRS.items():
        ours, theirs = measured(name, None), measured(other, commit)
        if other.endswith("by_hand"):
            np.testing.assert_allclose(ours["answer"], theirs["answer"], rtol=1e-6)
        against = other + f", in {commit}" * bool(commit)
        rows[name] = ours["seconds"], ours["seconds"] / theirs["seconds"], against
    return pd.DataFrame(rows.values(), pd.Index(rows, name="work"), ["seconds", "times", "against"])
