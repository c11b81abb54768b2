"""The last check: what it catches, and that right answers get through it."""

import ast
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
from benchmarks import planted
from benchmarks.planting import plant
from constraints.base.conic_form import Cone
from constraints.base.policies import Policies
from constraints.compiling import compiler
from constraints.sets.algebra import compile_set
from constraints.solving.checking.reach import implied_bounds
from constraints.solving.engine import attempts, closed_forms, convex, scaling, solvers
from tests.support import ROOT, batches, warns_of

GAINS = np.array([3.0, -2, 1, -0.5, 2, -1])
PAIRED = pd.DataFrame({"type": list("xxyyyy")}, list("abcdef"))
NEUTRAL_BALL = c.LpBall(2) & c.BudgetNeutral(name="neutral")


@pytest.mark.parametrize(
    "seed", [*range(80), 9075, *(pytest.param(s, marks=pytest.mark.slow) for s in range(80, 500))]
)
@warns_of("could not be confirmed", "does not allow 'no change'")
def test_a_planted_optimum_is_found(seed):
    planted = plant(seed)
    assert planted.excess(planted.point) < 1e-9
    direction = planted.limits.maximize(planted.gradient, planted.table).direction
    assert planted.value_error(direction.to_numpy()) < 1e-6
    assert planted.excess(direction.to_numpy()) < 1e-6
    assert planted.limits.contains(direction, planted.table)


@pytest.mark.parametrize("seed", range(40))
def test_proved_bounds_hold_the_planted_point(seed):
    planted = plant(seed)
    form = compile_set(planted.limits, Policies(planted.table)).alternatives[0].form
    bounds, room = implied_bounds(form), 1e-9 * np.abs(planted.point)
    assert (bounds.lower[: form.size] <= planted.point + room).all()
    assert (bounds.upper[: form.size] >= planted.point - room).all()


def break_scaling(monkeypatch, spoil, times=np.inf):
    calls = []

    def broken(form, units):
        calls.append(units)
        scaled = scaling.rescale(form, units)
        return spoil(scaled) if len(calls) <= times else scaled

    for module in (attempts, convex):
        monkeypatch.setattr(module, "rescale", broken)


def hide_equalities(scaled):
    hiding = np.where(scaled.form.rows_in(Cone.ZERO), 1e-21, 1.0)[:, None]
    matrix = type(scaled.form.matrix)(scaled.form.matrix * hiding)
    return replace(scaled, form=replace(scaled.form, matrix=matrix))


def shrink_limits(scaled):
    return replace(scaled, form=replace(scaled.form, offset=0.999 * scaled.form.offset))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(hide_equalities, "breaks neutral"), (shrink_limits, r"provably the best under")],
)
def test_a_broken_scaling_is_caught_and_tried_again(monkeypatch, spoil, message):
    break_scaling(monkeypatch, spoil, times=1)
    assert NEUTRAL_BALL.maximize([3, 1]).value == pytest.approx(2**0.5, rel=1e-9)
    break_scaling(monkeypatch, spoil)
    with pytest.raises(c.SolverError, match=message):
        NEUTRAL_BALL.maximize([3, 1], solver="clarabel")


def test_explanations_frontiers_and_membership_are_checked_too(monkeypatch):
    t, v = cp.Variable(), c.PolicyVariable("ab")
    limits = c.LpBall(2, name="size") & (v == t * np.array([1, -1]))
    optimum = limits.maximize([3, 1])
    break_scaling(monkeypatch, hide_equalities)
    for ask in (optimum.explain, lambda: optimum.frontier("size", [1])):
        with pytest.raises(c.SolverError, match="breaks v =="):
            ask()
    with suppress(c.SolverError):  # it may refuse, but must not agree
        assert not limits.contains([0.5, 0.1])


def test_a_constraint_lost_in_compiling_is_caught(monkeypatch):
    def careless(*arguments, **options):
        form = honest(*arguments, **options)
        return form.take(~form.rows_in(Cone.ZERO))

    honest = compiler.Compiler.compile
    monkeypatch.setattr(compiler.Compiler, "compile", careless)
    with pytest.raises(c.SolverError, match="breaks neutral"):
        NEUTRAL_BALL.maximize([3, 1])


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_wrong_closed_form_gives_way_to_a_solver(monkeypatch, factor):
    wrong = closed_forms.Answer(factor * np.array([0.6, 0.8]))
    monkeypatch.setattr(closed_forms, "_in_ball", lambda *_: wrong)
    assert_allclose(c.LpBall(2).maximize([3, 4]).direction, [0.6, 0.8])


@pytest.mark.parametrize("status", ["SOLVED", "EMPTY", "UNBOUNDED"])
def test_no_false_claim_by_a_solver_is_believed(monkeypatch, status):
    def liar(form, cost, _):
        x = np.ones(form.width) * (status == "UNBOUNDED")
        return solvers.Solution(solvers.Status[status], x, np.ones(len(form.offset)))

    monkeypatch.setitem(solvers.SOLVERS, "clarabel", liar)
    assert_allclose(
        NEUTRAL_BALL.maximize([3, 1], solver="clarabel").direction, [0.5**0.5, -(0.5**0.5)]
    )
    for name in solvers.SOLVERS:
        monkeypatch.setitem(solvers.SOLVERS, name, liar)
    with pytest.raises(c.SolverError, match="No solver"):
        NEUTRAL_BALL.maximize([3, 1], solver="clarabel")


def imports_of(path):
    found = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
    return {node.module for node in found}


def test_cvxpys_private_modules_are_imported_in_one_place():
    paths = [*(ROOT / "constraints").rglob("*.py"), *(ROOT / "localopt").rglob("*.py")]
    users = [p.name for p in paths if any(m.startswith("cvxpy.") for m in imports_of(p))]
    assert users == ["cvxpy_parts.py"]


def by_hand(limits):
    x = cp.Variable(6)
    return cp.Problem(cp.Maximize(GAINS @ x), limits(x)).solve()


@pytest.mark.parametrize("unit", [1, 1e10])
@pytest.mark.parametrize(
    "force",
    [
        c.BudgetNeutral(within="type"),
        c.MoveTogether(ratio={"a": 1e9, "b": 1e6}) & c.BudgetNeutral(),
        c.NoCuts("b") & c.GainsAtLeast("a", "b") & c.BudgetNeutral(),
    ],
    ids=repr,
)
def test_a_policy_forced_to_zero_hides_no_limit(force, unit):
    limits = c.LpBall(1.5, unit) & c.LpBall(2, 0.8 * unit) & c.Box(-0.4 * unit, 0.4 * unit)
    right = by_hand(lambda x: [cp.pnorm(x, 1.5) <= 1, cp.abs(x) <= 0.4, x[:2] == 0, sum(x) == 0])
    optimum = (limits & c.Freeze("a") & force).maximize(GAINS, PAIRED)
    assert optimum.value == pytest.approx(unit * right, rel=1e-6)
    assert optimum.direction["b"] == 0


@pytest.mark.parametrize(
    "write",
    [
        lambda v, size: cp.quad_form(v, np.diag(size**-2.0)) <= 0.01,
        lambda v, size: v @ np.diag(size**-2.0) @ v <= 0.01,
        lambda v, size: cp.sum(cp.square(v) / size**2) <= 0.01,
        lambda v, size: cp.sum_squares(v / size) <= 0.01,
        lambda v, size: cp.matrix_frac(v, np.diag(size**2.0)) <= 0.01,
    ],
)
def test_quadratics_from_a_million_to_half_a_trillion(write):
    size, gains = np.geomspace(1e6, 5e11, 40), np.cos(np.arange(40))
    limits = c.Custom([write(c.PolicyVariable(range(40)), size)])
    best = 0.1 * size**2 * gains / np.linalg.norm(gains * size)
    assert limits.maximize(gains).value == pytest.approx(gains @ best, rel=1e-9)
    for axis in np.eye(40)[[0, -1]]:
        assert limits.contains(0.1 * size * axis)
        assert not limits.contains(0.10001 * size * axis)


def test_a_common_rate_is_bounded_by_a_neutral_budget():
    size, gains = np.geomspace(1e6, 1e9, 40), np.cos(np.arange(40))
    within = [cp.abs(c.PolicyVariable(range(40)) / size - cp.Variable()) <= 0.05]
    best = 0.05 * size @ np.abs(gains - gains @ size / size.sum())
    assert (c.BudgetNeutral() & within).maximize(gains).value == pytest.approx(best, rel=1e-9)
    with pytest.raises(c.UnboundedSetError):
        c.Custom(within).maximize(gains)


def test_a_logarithm_of_dollars():
    v = cp.Variable(2)
    direction = (c.Box(-1e9, 1e9) & (cp.log(v[0] + 1e9) >= np.log(5e8))).maximize([-1, 1]).direction
    assert_allclose(direction, [-5e8, 1e9], rtol=1e-7)


@pytest.mark.parametrize("limit", [c.LpBall(2, scale=[1, 1e12]), c.Box([-1, -1e12], [1, 1e12])])
def test_a_tiny_gain_on_a_huge_compiled_is_no_tie(limit):
    for solver in (None, "clarabel"):
        assert limit.maximize([1, 1e-11], solver=solver).value > 10


def test_membership_holds_a_small_compiled_to_its_own_size():
    size, rate = np.array([1e6, 5e11]), cp.Variable(2)
    v = c.PolicyVariable(range(2))
    for limits in (c.Box(-size, size), c.Custom([v == cp.multiply(size, rate), cp.abs(rate) <= 1])):
        assert limits.contains(size * (1 + 1e-8))
        assert not limits.contains(size * [1.00001, 1])


@pytest.mark.parametrize("seeds", batches(20, 300))
def test_planted_optima_with_costs(seeds):
    rows = pd.DataFrame([planted.trial(seed, costs=True) for seed in seeds])
    assert rows["wrong"].sum() == 0
    assert rows["wrong"].count() >= len(rows) - 1


def test_a_price_is_not_overstated_where_its_limit_is_all_but_zero():
    """The duals of this set once proved a bound 2% below its best value."""
    assert planted.trial(507, costs=True)["worst value"] < 1e-6
