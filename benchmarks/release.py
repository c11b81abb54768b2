"""This code beside the first release, and `decide` beside the same problem written in CVXPY."""

from argparse import Namespace

import pandas as pd

from benchmarks.harness import RELEASE, simulated, source_menu, workload


def run(arguments: Namespace) -> pd.DataFrame:
    menu, large, rows = source_menu(), simulated(10_000, 0)[0], {}
    for name, table in (("compare", menu), ("sweep", menu), ("decide", menu), ("npmle", large)):
        rows[f"{name}, {len(table):,}"] = workload(name, table), workload(name, table, RELEASE)
    rows["decide, against CVXPY by hand"] = workload("decide", menu), workload("by_hand", menu)
    figures = [
        (
            ours["seconds"],
            theirs["seconds"],
            theirs["seconds"] / ours["seconds"],
            ours["answer"],
            theirs["answer"],
        )
        for ours, theirs in rows.values()
    ]
    columns = ["seconds", "theirs", "times faster", "answer", "their answer"]
    return pd.DataFrame(figures, pd.Index(rows, name="work"), columns)
