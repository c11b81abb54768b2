"""The hierarchical rule's time and memory, beside the default NPMLE on the source table."""

from argparse import Namespace

import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import (
    RELEASE,
    apart,
    peak_megabytes,
    simulated,
    source_menu,
    timed,
    workload,
)


def fit(size: int | None) -> dict[str, float]:
    menu = source_menu() if size is None else simulated(size, 0)[0]
    rule = lo.Hierarchical()
    seconds = np.median([timed(lambda: rule.fit(menu))[0] for _ in range(1 if size else 3)])
    return {"policies": len(menu), "seconds": seconds, "MB": peak_megabytes()}


def run(arguments: Namespace) -> pd.DataFrame:
    npmle = workload("npmle", source_menu(), RELEASE)["seconds"]
    table = pd.DataFrame([apart(fit, size) for size in (None, 600, 100_000)]).set_index("policies")
    table["over the first"] = table["seconds"] / table["seconds"].iloc[0]
    table["over the released NPMLE at the first"] = table["seconds"] / npmle
    return table
