"""Pooling four studies to a program. Memory is the most that is allocated at once."""

import tracemalloc
import warnings
from argparse import Namespace

import numpy as np
import pandas as pd

import localopt as lo
from benchmarks.harness import apart, simulated, timed


def pool(size: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    table = simulated(size, 0, even=True)[0].to_frame().drop(columns="type")
    menu = lo.Menu.from_frame(table.assign(program=np.arange(size) // 4))
    seconds = timed(lambda: menu.pool("program"))[0]
    tracemalloc.start()
    menu.pool("program")
    return {"studies": size, "seconds": seconds, "MB": tracemalloc.get_traced_memory()[1] / 2**20}


def run(arguments: Namespace) -> pd.DataFrame:
    return pd.DataFrame([apart(pool, size) for size in (12_500, 100_000)])
