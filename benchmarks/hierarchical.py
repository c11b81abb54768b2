"""The hierarchical rule's time and memory, beside those of release 298d9a2."""

from argparse import Namespace

import pandas as pd

from benchmarks.harness import simulated, source_menu, workload

RELEASE = "298d9a2"  # the first that had this rule


def run(arguments: Namespace) -> pd.DataFrame:
    rows = {}
    for menu in (source_menu(), simulated(100_000, 0)[0]):
        ours, theirs = workload("hierarchical", menu), workload("hierarchical", menu, RELEASE)
        share = ours["seconds"] / theirs["seconds"]
        rows[len(menu)] = {
            "seconds": ours["seconds"],
            "share of the release's time": share,
            "for the same Monte Carlo variance": share * ours["answer"] / theirs["answer"],
            "MB": ours["MB"],
        }
    return pd.DataFrame(rows).T.rename_axis("policies")
