import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import constraints as c
from tests.constraints.reference import best_value

BALL = c.LpBall(2)


@pytest.mark.parametrize("solver", [None, "scs", "highs"])
def test_an_empty_set_names_only_the_guilty(solver):
    v = c.PolicyVariable("abc")
    limits = c.Custom([v <= 0.2, v[0] + v[1] >= 0.5, v >= -1])
    with pytest.raises(c.EmptySetError) as caught:
        limits.maximize([1, -1, -1], solver=solver)
    assert "v <= 0.2" in str(caught.value)
    assert "0.5 <= v[0] + v[1]" in str(caught.value)
    assert "-1" not in str(caught.value)


@pytest.mark.parametrize("solver", [None, "scs"])
def test_an_empty_set_with_a_free_direction_is_empty_not_unbounded(solver):
    v = cp.Variable(3)
    with pytest.raises(c.EmptySetError):
        c.Custom([v <= 0.2, v[0] + v[1] >= 0.5]).maximize([0, 0, -1], solver=solver)


def test_conflicts_with_yes_or_no_choices():
    limit = c.Box(-1, 1) & c.AtMost(1) & c.NoCuts([2]) & c.Box(0.1, where=[0, 1], name="promise")
    with pytest.raises(c.EmptySetError, match=r"conflict: AtMost\(1\); promise\."):
        limit.maximize([1, 2, 3])


@pytest.mark.parametrize(
    "limit",
    [
        c.LpBall(2, where=["a", "b", "d"]),
        c.Box(-1, 1, where=["a", "b", "d"]) & c.NoCuts(),
        c.Box(-1, 1, where=["a", "b", "d"]) & c.AtMost(1),
        BALL | c.LpBall(1, where=["a", "b", "d"]),
        c.Custom(lambda v, _: [cp.square(v["a"]) <= v["c"], cp.abs(v[["a", "b", "d"]]) <= 1]),
    ],
    ids=repr,
)
def test_an_unbounded_set_names_a_free_policy_even_if_it_earns_nothing(policies, limit):
    with pytest.raises(c.UnboundedSetError, match="'c'"):
        limit.maximize([1, 1, 0, 1], policies)


def test_excluding_no_change_warns_only_if_welfare_is_lost(recwarn):
    (BALL & c.BudgetCap(-0.1)).maximize([1, 2])
    assert not recwarn
    for limit in (
        BALL & c.NoCuts() & c.Total(at_least=0.1),
        c.Box(1, 2),
        c.Packages({"only": {0: 1}}),
    ):
        with pytest.warns(c.ConstraintWarning, match="no change") as caught:
            limit.maximize([-1, -2])
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (c.Freeze(["a", "B"]), "no policy 'B'. Did you mean 'b'"),
        (c.Freeze({"typ": "child"}), "no column 'typ'. Did you mean 'type'"),
        (c.NoCuts({"type": ["adult", "chlid"]}), "NoCuts.*Did you mean 'child'"),
        (c.Freeze({"age": {"min": 99}}), "matches no policy"),
        (c.Freeze([]), "matches no policy"),
        (c.Freeze({"age": (4, 17)}), "range or two values"),
        (c.Freeze({"age": {"mni": 4}}), "Did you mean 'min'"),
        (c.Freeze([True, False]), "2 entries for 4"),
        (c.Freeze([0, 1]), "no policy 0"),
        (c.Freeze(pd.Series([True, False] * 2)), "indexed by row number.*menu.attributes"),
        (c.Custom(lambda v, _: [v <= pd.Series({"a": 1, "e": 1})]), "no policy 'e'"),
        (c.Custom(lambda v, _: [v <= pd.Series({"a": 1})]), "No value is given for 'b'"),
        (c.Custom(lambda v, _: [cp.quad_form(v, 1e-20 * np.eye(4)) >= 1e-21]), "not convex"),
        (c.Box(upper=pd.Series({"a": 1})), "missing.*'b', 'c', 'd'"),
        (c.Box(upper=np.ones((4, 1))), r"shape \(4, 1\)"),
        (c.Box(upper="type"), "'child', not a number"),
        (c.Box("size", 3), "above the upper for 'c', 'd'"),
        (c.LpBall(2, scale=[1, 1, 1, -1]), "positive.*'d'"),
        (c.Ellipsoid(-np.eye(4)), "positive semidefinite"),
        (c.Linear({"a": 1, "e": 1}, at_most=0), "no policy 'e'"),
        (c.MoveTogether("a"), "needs two"),
        (c.RiskCap(1), "needs mu"),
        (c.Custom(lambda v, _: [v["e"] <= 0]), "Custom.*no policy 'e'"),
        (c.Custom(lambda v, _: [sum(v[j] for j in []) <= 1]), "plain True.*empty group"),
        (c.Custom(lambda v, p: [cp.sum(v[p["type"] == "Child"]) <= 0]), "selects no policy"),
        (c.Custom(lambda v, _: None), "got a NoneType"),
        (c.Custom(lambda v, _: [v <= np.array([1, np.nan, 1, 1])]), "missing or infinite|NaN"),
        (c.Custom(lambda v, _: [v <= cp.Parameter()]), "has no value"),
        (c.Custom(lambda v, _: [cp.Variable(4) <= 0]), "not linked to the decision"),
        (c.Custom([cp.Variable(3) <= 0]), r"must have shape \(4,\)"),
        (c.Custom([cp.Variable((4, 1)) <= 0]), r"must have shape \(4,\)"),
        (c.Custom([cp.Variable(4) <= cp.Variable(4)]), "variable=v"),
        (c.Custom([c.PolicyVariable("abc") <= 0]), "there are 4 policies"),
        (c.Custom([c.PolicyVariable("abcx") <= 0]), "another menu, with 'x'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_found_against_the_table(policies, gradient, limit, message):
    with pytest.raises(c.ConstraintError, match=message):
        (BALL & limit).maximize(gradient, policies)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda v: c.LpBall(0.5), "p must be at least 1"),
        (lambda v: c.LpBall(2, -1), "radius must be at least 0"),
        (lambda v: c.BudgetNeutral("nett"), "Did you mean 'net'"),
        (lambda v: c.BudgetCap(0, probability=0.9), "on='net'"),
        (lambda v: c.BudgetCap(0, "net", probability=0.2), "from 0.5"),
        (lambda v: c.Total(), "Give at_least"),
        (lambda v: c.AtMost(1.5), "whole number"),
        (lambda v: -1 * BALL, "positive number"),
        (lambda v: BALL and c.NoCuts(), "Join sets with &"),
        (lambda v: BALL & c.BudgetNeutral, "Call it"),
        (lambda v: c.Custom(lambda v: [v <= 1]), "takes two arguments"),
        (lambda v: BALL & (lambda v, policies: [v <= 1]), r"Wrap it: Custom"),
        (lambda v: BALL & (v @ v <= 1), "sum_squares"),
        (lambda v: BALL & (cp.quad_form(v, np.ones((4, 4)) - 1e-8 * np.eye(4)) <= 1), "Ellipsoid"),
        (lambda v: BALL & [v <= 1, False], "plain False"),
        (lambda v: BALL & (cp.norm(v) >= 0.1), "not convex"),
        (lambda v: BALL & (v <= np.ones((4, 1))), "ravel"),
        (lambda v: BALL & (cp.sum(cp.multiply(np.ones((4, 1)), v)) == 0), "ravel"),
        (lambda v: BALL & (cp.norm(v - np.ones((4, 1))) <= 3), "ravel"),
        (lambda v: BALL & (cp.maximum(v[:2], np.ones((2, 1))) <= 3), "ravel"),
        (lambda v: BALL & (v[:, None] <= np.ones(4)), "ravel"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_found_as_the_set_is_written(write, message):
    with pytest.raises(c.ConstraintError, match=message):
        write(cp.Variable(4))


@pytest.mark.parametrize(
    "write",
    [
        lambda v, t: [v <= t, -v <= t, cp.sum(t) <= 1],
        lambda v, t: [cp.abs(v) <= 1, v[:, None] - v[None, :] <= 0.5],
        lambda v, t: [cp.abs(v) <= 1, v <= np.array([np.inf, 0.5, np.inf])],
        lambda v, t: [cp.log_sum_exp(cp.hstack([v, -v])) <= 2],
        lambda v, t: [cp.SOC(cp.Constant(1), v), cp.NonNeg(0.1 - v[0])],
        lambda v, t: [cp.bmat([[1, v[0], v[1]], [v[0], 2, v[2]], [v[1], v[2], 3]]) >> 0],
        lambda v, t: [cp.abs(v) <= 1, cp.sum_largest(v, 2) <= cp.Variable(bounds=[0, 0.5])],
    ],
)
@pytest.mark.parametrize("solver", [None, "scs"])
def test_legitimate_raw_constraints(write, solver):
    v, gradient = cp.Variable(3), np.array([3, 2, -1])
    written = write(v, cp.Variable(3, nonneg=True))
    optimum = c.Custom(written, variable=v).maximize(gradient, solver=solver)
    assert v.value is None
    assert optimum.value == pytest.approx(best_value(gradient, v, written), rel=1e-6)


def test_attributes_of_the_decision_variable_count():
    assert c.Custom([cp.Variable(2, nonneg=True) <= 1]).maximize([1, -1]).direction.tolist() == [
        1,
        0,
    ]
    whole = cp.Variable(2, integer=True)
    assert c.Custom([cp.abs(whole) <= 2.5]).maximize([1, -1]).direction.tolist() == [2, -2]


def test_a_variable_in_another_order_is_matched_by_name(policies, gradient):
    v = c.PolicyVariable("dcba")
    assert (c.Box(-1, 1) & (v[0] >= -0.5)).maximize(gradient, policies).direction["d"] == -0.5


@pytest.mark.slow
def test_unpickled_variables_do_not_alias_new_ones_in_a_fresh_process():
    v, t = cp.Variable(3, var_id=1), cp.Variable(3, var_id=2)
    limit = c.Custom([v <= t, -v <= t, cp.sum(t) <= 1], variable=v) & c.Box(-0.6, 0.6)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).maximize([3, -2, 1]).value)"
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(limit), capture_output=True, check=True
    )
    assert float(run.stdout) == pytest.approx(2.6)


def test_a_small_conflict_in_a_huge_set_is_found():
    with pytest.raises(c.EmptySetError, match=r"conflict: BudgetNeutral\(\); BudgetCap"):
        (c.LpBall(2, 1e11) & c.BudgetNeutral() & c.BudgetCap(-100)).maximize([3, 2, 1])
    saving = (c.LpBall(2, 1e11) & c.BudgetCap(100)).maximize([3, 2, 1])
    assert saving.direction.sum() == pytest.approx(100, abs=0.01)


def test_a_set_and_its_multiple_do_not_share_auxiliary_variables():
    v, t = cp.Variable(3), cp.Variable()
    line = c.Custom([v == t * np.ones(3), cp.abs(t) <= 1])
    assert (line & 2 * line).maximize([3, 2, 1]).value == pytest.approx(6)


def test_declared_attributes_hold_everywhere_and_are_charged_to_no_constraint():
    bounded, positive = cp.Variable(3, bounds=[-1, 1]), cp.Variable(3, nonneg=True)
    table = c.Custom([cp.sum(bounded) <= 10]).maximize([3, 2, 1]).explain()
    assert table.to_numpy().tolist() == [[False, 0, 0]]
    either = c.Box(-1, 1) & (c.Freeze([0]) | (positive[0] <= 0.5))
    assert either.maximize([-1, -1, -1]).direction.tolist() == [0, 0, 0]
