"""Menus of any size, and measurements made in a process of their own."""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import localopt as lo
from localopt.base import symmetric
from localopt.inputs.restating import restated
from localopt.shrinkage.bayes import normal_noise

RELEASE = "b5b135b"
ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LOCALOPT_DATA", ROOT.parent / "shared" / "data"))
TABLE = DATA / "us_policies.csv"


def source_menu() -> lo.Menu:
    return lo.read_menu(TABLE) if TABLE.exists() else lo.example_menu()


def simulated(size: int, seed: int, *, even: bool = False) -> tuple[lo.Menu, np.ndarray]:
    """A menu and its true values, drawn from the source's Gaussian fit.

    Covariances are resampled within type, or with ``even`` have errors within a factor of 10.
    """
    source, rng = source_menu(), np.random.default_rng(seed)
    rows = rng.integers(len(source), size=size)
    covariances, types = source.covariances[rows], source.types.to_numpy()[rows]
    if even:
        wtp, cost = 0.1 * 10 ** rng.uniform(0, 1, (2, size))
        covariances = symmetric.from_entries(
            wtp**2, wtp * cost * rng.uniform(-0.9, 0.9, size), cost**2
        )
    blank = lo.Menu(source.estimates[rows], covariances, types=types)
    truth = lo.Gaussian().fit(source).prior.model.draw(blank, rng)
    return restated(blank, truth + normal_noise(blank.covariances, rng), blank.covariances), truth


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a new process, so that peak memory is its own and no cache is warm."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def within(limit: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """As ``apart``, but None if it takes longer than ``limit`` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(limit)
        except multiprocessing.TimeoutError:
            return None


def workload(name: str, menu: lo.Menu, commit: str | None = None) -> dict[str, float]:
    """One of workloads.py in a process of its own, on this code or on that of ``commit``."""
    with tempfile.TemporaryDirectory() as folder:
        menu.export(table := Path(folder) / "menu.csv")
        if commit is not None:
            packed = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=packed, check=True)
        command = [sys.executable, "-P", ROOT / "benchmarks" / "workloads.py", name, table]
        path = {"PYTHONPATH": str(ROOT) if commit is None else folder}
        return dict(json.loads(subprocess.check_output(command, env=os.environ | path)))
