"""This code beside the first release, and `decide` beside the same problem written in CVXPY."""

from argparse import Namespace

import pandas as pd

from benchmarks.harness import RELEASE, simulated, source_menu, workload


def race(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
    return {
        "seconds": ours["seconds"],
        "theirs": theirs["seconds"],
        "times faster": theirs["seconds"] / ours["seconds"],
        "answer": ours["answer"],
        "their answer": theirs["answer"],
    }


def run(arguments: Namespace) -> pd.DataFrame:
    menu, large, rows = source_menu(), simulated(10_000, 0)[0], []
    # A machine's speed drifts, so each ratio is of two runs made one after the other.
    for _ in range(arguments.seeds):
        for name, table in (("compare", menu), ("sweep", menu), ("decide", menu), ("npmle", large)):
            pair = workload(name, table), workload(name, table, RELEASE)
            rows.append({"work": f"{name}, {len(table):,}"} | race(*pair))
        pair = workload("decide", menu), workload("by_hand", menu)
        rows.append({"work": "decide, against CVXPY by hand"} | race(*pair))
    runs = pd.DataFrame(rows).groupby("work", sort=False)
    return runs.median().join(runs["times faster"].agg(least="min", most="max"))
