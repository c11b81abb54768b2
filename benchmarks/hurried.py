"""Whether the hierarchical rule's shorter runs inside `compare` change its score."""

import math
from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import source_menu
from constraints import LpBall


def run(arguments: Namespace) -> pd.DataFrame:
    # Any effort but the default is kept as it is given.
    rules = [lo.Hierarchical(effort=1.0001, name="full"), lo.Hierarchical(name="short")]
    sets = {"l2": LpBall(2), "linf": LpBall(math.inf)}
    result = lo.compare(source_menu(), sets, rules=rules, draws=200, n_jobs=-1)
    scores = result.to_frame().query("rule == 'full'").set_index("set")
    gaps = result.differences().set_index("set")[["difference", "monte_carlo_se"]]
    return scores[["welfare", "monte_carlo_se"]].join(gaps, rsuffix=" of difference")
