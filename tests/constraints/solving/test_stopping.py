"""Long searches: time limits, Ctrl-C and progress."""

import signal
import subprocess
import sys
import time

import cvxpy as cp
import numpy as np
import pytest

import constraints as c
from constraints.base import progress
from tests.constraints.solving.test_discrete import needs_scip
from tests.support import ROOT, warns_of

SOLVERS = ["highs", pytest.param("scip", marks=needs_scip)]


def knapsack(solver, size=120):
    """Gains that follow the weights make this far too hard to finish."""
    rng, v = np.random.default_rng(0), c.PolicyVariable(range(size))
    weights = rng.integers(1, 1000, (10, size))
    limits = c.Custom([v == cp.Variable(size, boolean=True), weights @ v <= weights.sum(1) // 2])
    ball = c.LpBall(2, 0.75 * size**0.5) if solver == "scip" else c.NoCuts()
    return limits & ball, weights.sum(axis=0) + rng.random(size), weights


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_gives_a_plan_and_a_gap_that_is_true(solver):
    limits, gains, weights = knapsack(solver)
    with pytest.warns(c.ConstraintWarning, match="time limit"):
        optimum = limits.maximize(gains, time_limit=1)
    assert limits.contains(optimum.direction)
    assert 0 < optimum.gap <= 1
    relaxed = c.Box(0, 1) & (weights @ cp.Variable(len(gains)) <= weights.sum(1) // 2)
    if optimum.value:
        assert optimum.value / (1 - optimum.gap) <= relaxed.maximize(gains).value * (1 + 1e-6)
    assert optimum.explain()["welfare_cost"].isna().all()


def test_with_no_time_at_all_the_plan_is_no_change_if_that_is_allowed():
    limits, gains, _ = knapsack("highs")
    with pytest.warns(c.ConstraintWarning, match="up to 100%"):
        assert not limits.maximize(gains, time_limit=1e-9).direction.any()
    with pytest.raises(c.SolverError, match="time ran out"):
        (limits & c.Total(at_least=1)).maximize(gains, time_limit=1e-9)


def test_branches_that_there_was_no_time_for_count_in_the_gap():
    limits = c.Box(0, 1) & (c.Freeze([1]) | c.Freeze([0]))
    with pytest.warns(c.ConstraintWarning, match="time limit"):
        optimum = limits.maximize([1, 4], time_limit=1e-9)
    assert (optimum.value, optimum.gap) == (1, pytest.approx(0.75))


def test_a_search_that_finishes_has_no_gap(recwarn):
    assert (c.Box(-1, 1) & c.AtMost(1)).maximize([1, 2], time_limit=600).gap == 0
    assert c.LpBall(2).maximize([1, 2]).gap == 0
    assert not recwarn


@pytest.mark.parametrize("seconds", [0, -1, "soon", True, np.nan])
def test_a_time_limit_must_be_seconds(seconds):
    with pytest.raises(c.ConstraintError, match="time_limit must be"):
        c.LpBall(2).maximize([1, 2], time_limit=seconds)


@warns_of("The search stopped")
def test_progress_shows_only_in_a_terminal(capsys, monkeypatch):
    limits, gains, _ = knapsack("highs")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    limits.maximize(gains, time_limit=0.5)
    assert capsys.readouterr() == ("", "")
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    limits.maximize(gains, time_limit=0.5)
    assert "Searching" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_stops_a_search_that_would_not_end(solver):
    script = (
        "from tests.constraints.solving.test_stopping import knapsack\n"
        f"limits, gains, _ = knapsack({solver!r}); print(flush=True)\n"
        "try: limits.maximize(gains)\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, stdout=subprocess.PIPE) as run:
        try:
            run.stdout.readline()
            time.sleep(2)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=60)[0] == b"stopped\n"
        finally:
            run.kill()
    assert run.returncode == 0
