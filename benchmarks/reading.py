"""Reading a table of eight columns. Memory is the rise in the process's peak."""

import tempfile
from argparse import Namespace
from pathlib import Path

import pandas as pd

import localopt as lo
from benchmarks.harness import apart, peak_megabytes, simulated, timed

WRITERS = {
    "CSV": lambda table, path: table.to_csv(path, index=False),
    "CSV with ; and decimal commas": lambda t, path: t.to_csv(
        path, index=False, sep=";", decimal=","
    ),
    "Stata": lambda table, path: table.to_stata(path, write_index=False),
    "xlsx": lambda table, path: lo.export(table, path, "xlsx"),
}


def write(kind: str, size: int, path: Path) -> None:
    menu = simulated(size, 0)[0]
    WRITERS[kind](
        menu.to_frame().round(9).assign(age=menu.estimates[:, 1].round()).reset_index(), path
    )


def read(path: Path) -> dict[str, float]:
    before = peak_megabytes()
    return {"seconds": timed(lambda: lo.read_menu(path))[0], "MB": peak_megabytes() - before}


def run(arguments: Namespace) -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for kind in WRITERS:
            for size in (10**5, 10**6):
                apart(write, kind, size, path)
                about = {
                    "format": kind,
                    "rows": f"{size:,}",
                    "file MB": path.stat().st_size / 2**20,
                }
                rows.append(about | apart(read, path))
    return pd.DataFrame(rows)
