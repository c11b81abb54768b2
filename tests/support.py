"""What several test modules need."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import localopt as lo

ROOT = Path(__file__).parents[1]
FORMATS = ROOT / "tests" / "formats"
DATA = Path(os.environ.get("LOCALOPT_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real tables are not here")

CHROMIUM = (
    os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)

AWKWARD_NAMES = [
    "R&D 5%",
    "_a_b",
    "$x^2$ $",
    "a|b",
    "<b>bold</b>",
    "=1+1",
    "[1] {x} #~\\",
    "'=quoted",
]


def warns_of(*phrases):
    """Marks a test that causes these warnings on its way. Any other is an error."""
    return pytest.mark.filterwarnings(*(f"ignore:(?s).*{re.escape(each)}" for each in phrases))


def batches(quick, slow):
    """Ranges of seeds: one for every run, and more for CI."""
    size = -(-slow // 4)
    later = (range(start, start + size) for start in range(quick, quick + slow, size))
    return [range(quick), *(pytest.param(seeds, marks=pytest.mark.slow) for seeds in later)]


def random_covariances(rng, size, smallest=0.1, largest=1.0):
    errors = np.exp(rng.uniform(np.log(smallest), np.log(largest), (size, 2)))
    correlations = np.ones((size, 2, 2))
    correlations[:, 0, 1] = correlations[:, 1, 0] = rng.uniform(-0.95, 0.95, size)
    return errors[:, :, None] * correlations * errors[:, None, :]


def noisy_menu(rng, truth, covariances=None, **details):
    covariances = random_covariances(rng, len(truth)) if covariances is None else covariances
    noise = np.linalg.cholesky(covariances) @ rng.standard_normal((len(truth), 2, 1))
    return lo.Menu(truth + noise[:, :, 0], covariances, **details)


def small_menu(size=12, seed=0, **details):
    rng = np.random.default_rng(seed)
    return noisy_menu(rng, rng.normal(1, 0.7, (size, 2)), **details)


def shuffled(menu, seed=0):
    return lo.Menu.from_frame(menu.to_frame().sample(frac=1, random_state=seed), variance_floor=0)


def python(*arguments, check=True, **options):
    command = [sys.executable, *map(str, arguments)]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)
    assert run.returncode == 0 or not check, run.stderr
    return run


def needs(*modules):
    """CI runs the tests that have this mark again, once the extras are installed."""
    return pytest.mark.skipif(not all(map(find_spec, modules)), reason=f"needs {modules}")
