"""The hierarchical rule's time and memory, beside the default NPMLE on the source table."""

from argparse import Namespace

import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, source_menu, timed


def fit(size: int | None) -> dict[str, float]:
    menu = source_menu() if size is None else simulated(size, 0)[0]
    lo.NPMLE().fit(source_menu())
    npmle = min(timed(lambda: lo.NPMLE().fit(source_menu()))[0] for _ in range(3))
    seconds = timed(lambda: lo.Hierarchical().fit(menu))[0]
    return {"policies": len(menu), "seconds": seconds, "MB": peak_megabytes(), "npmle": npmle}


def run(arguments: Namespace) -> pd.DataFrame:
    table = pd.DataFrame([apart(fit, size) for size in (None, 600, 100_000)]).set_index("policies")
    table["over the first"] = table["seconds"] / table["seconds"].iloc[0]
    table["over the NPMLE at the first"] = table["seconds"] / table.pop("npmle")
    return table
