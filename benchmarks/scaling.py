"""How the NPMLE's time grows, on menus with errors as uneven as the real ones."""

from argparse import Namespace

import pandas as pd

from benchmarks.harness import apart
from benchmarks.npmle import ours

SIZES = [10_000, 100_000]


def run(arguments: Namespace) -> pd.DataFrame:
    rows = [apart(ours, size, "auto", 0) for size in SIZES]
    table = pd.DataFrame(rows, pd.Index(SIZES, name="policies"))[["seconds", "MB"]]
    return table.assign(**{"over the first": table["seconds"] / table["seconds"].iloc[0]})
