"""Series and identifiers are matched to policies by name."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import constraints as c
import localopt as lo
from tests.support import warns_of

CAP = pd.Series({"b": 9.0, "a": 1.0})
GAINS = pd.Series({"a": 1.0, "b": 2.0})


@pytest.mark.parametrize(
    ("write", "best"),
    [
        (lambda v: v <= CAP, [1, 9]),
        (lambda v: CAP >= v, [1, 9]),  # noqa: SIM300
        (lambda v: v == CAP, [1, 9]),
        (lambda v: CAP == v, [1, 9]),  # noqa: SIM300
        (lambda v: v - CAP <= 0, [1, 9]),
        (lambda v: CAP - v >= 0, [1, 9]),
        (lambda v: -CAP + v <= 0, [1, 9]),
        (lambda v: v / CAP <= 1, [1, 9]),
        (lambda v: CAP @ v <= 9, [9, 0]),
        (lambda v: CAP.dot(v) <= 9, [9, 0]),
        (lambda v: v @ CAP <= 9, [9, 0]),
        (lambda v: v <= pd.Series([9, 1]), [9, 1]),
    ],
)
@warns_of("does not allow 'no change'")
def test_a_series_meets_the_variable_by_name(write, best):
    limits = c.Box(0, 99) & write(c.PolicyVariable("ab"))
    assert limits.maximize(GAINS).direction.tolist() == pytest.approx(best)


def test_the_variable_still_meets_other_expressions_and_pandas_its_own():
    v, t = c.PolicyVariable("ab"), cp.Variable(2, value=[5.0, 7.0])
    v.value = np.array([1.0, 2.0])
    assert [(t - v).value.tolist(), (v - t).value.tolist()] == [[4, 5], [-4, -5]]
    assert CAP @ GAINS == 19


@pytest.fixture
def numbered():
    table = pd.DataFrame({"policy": [2, 101, 1], "wtp": [2.0, 3.0, 5.0], "cost": 1.0})
    return lo.PlugIn().fit(lo.Menu.from_frame(table.assign(wtp_se=0.1, cost_se=0.1, corr=0.0)))


def test_integer_identifiers_in_selections_bounds_and_weights(numbered):
    caps = pd.Series([3.0, 1.0, 2.0], [1, 2, 101])
    limits = c.Box(0, caps) & c.Freeze([101]) & c.Linear({1: 1}, at_most=2.5)
    assert lo.decide(numbered, limits, eta=caps * 0 + 1).direction.tolist() == [1, 0, 2.5]
    raw = c.NoCuts() & (numbered.variable() <= caps)
    assert lo.decide(numbered, raw).direction.tolist() == [1, 2, 3]


def test_integer_identifiers_in_a_set_file(numbered, tmp_path):
    path = tmp_path / "set.toml"
    path.write_text("[box]\nlower = 0\nupper = {1 = 3, 2 = 1, 101 = 2}\n[freeze]\nwhere = [101]")
    assert lo.decide(numbered, c.read_set(path)).direction.tolist() == [1, 0, 3]
    by_number = pd.Series([1.0, 2.0, 4.0], [2, 101, 1])
    assert c.read_set(path).maximize(by_number).direction.tolist() == [1, 0, 3]


def test_a_position_that_is_also_a_name_warns(numbered):
    v = numbered.variable()
    with pytest.warns(c.ConstraintWarning, match=r"v\[2\] is a position.*v\['2'\]"):
        v[2]
    with pytest.raises(c.SelectionError, match=r"v\['101'\]"):
        v[101]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert v[0].shape == v["2"].shape == c.PolicyVariable(range(3))[2].shape


@pytest.mark.parametrize("eta", [1.5, {"child": 2, "adult": 1, "climate": 1}])
def test_contains_takes_a_posterior_and_the_values_that_a_direction_was_chosen_under(eta):
    posterior = lo.Gaussian().fit(lo.example_menu())
    limits = c.Box(-1, 1) & c.RiskCap(0.5) & c.BudgetNeutral("net", within="type")
    direction = lo.decide(posterior, limits, mu=3, eta=eta).direction
    assert limits.contains(direction, posterior)
    assert not limits.contains(1.001 * direction, posterior)
    with pytest.raises(c.ConstraintError, match="DataFrame or a posterior, not a Menu"):
        limits.contains(direction, posterior.menu)


def test_a_blank_that_escapes_a_selection_gets_a_warning_unless_the_column_is_a_flag():
    table = pd.DataFrame({"kind": ["old", None, "new"], "flag": ["yes", None, None]}, list("abc"))
    with pytest.warns(c.ConstraintWarning, match="'kind' is blank for 'b'.*'old' does not cover"):
        optimum = (c.Box(-1, 1) & c.Freeze({"kind": "old"})).maximize([1, 1, 1], table)
    assert optimum.direction.tolist() == [0, 1, 1]
    with warnings.catch_warnings():
        warnings.simplefilter("error", c.ConstraintWarning)
        assert (c.Box(-1, 1) & c.Freeze({"flag": "yes"})).maximize([1, 1, 1], table).value == 2


ROWS = pd.DataFrame([[1.0, 0, 0], [0, 0.5, 0], [0, 0, 1 / 3]], columns=list("abc")).iloc[:, ::-1]


@pytest.mark.parametrize(
    "limit",
    [
        lambda v: v <= pd.Series({"C": 3, " b": 2, "A": 1}),
        lambda v: v <= {"c": 3, "b": 2, "a": 1},
        lambda v: v @ ROWS.T <= 1,
        lambda v: v[pd.Series(list("cba"))] <= [3, 2, 1],
        lambda v: v[np.array(list("cba"))] <= [3, 2, 1],
        lambda v: v["c", "b", "a"] <= [3, 2, 1],
    ],
)
def test_other_ways_of_naming_policies_beside_the_variable(limit):
    limits = c.Box(0, 9) & limit(c.PolicyVariable("abc"))
    found = limits.maximize(pd.Series(1.0, list("abc"))).direction
    assert found.tolist() == pytest.approx([1, 2, 3])


def test_a_series_that_is_not_quite_by_policy_is_not_taken_in_silence():
    with pytest.warns(UserWarning, match="by position, since there is no policy '?4"):
        c.Custom([c.PolicyVariable([3, 1, 2]) <= pd.Series({1: 1, 2: 2, 4: 3})])
    with pytest.raises(c.SelectionError, match="no policy 'child'"):
        c.Custom([c.PolicyVariable("abc") <= pd.Series({"child": 1, "adult": 2})])
    with pytest.raises(c.ConstraintError, match="would lose the labels"):
        ROWS @ c.PolicyVariable("abc")


def test_a_misspelt_column_in_a_function_is_named():
    limits = c.Box(0, 9) & c.Custom(lambda v, policies: [v <= policies["budgt"]])
    with pytest.raises(c.SelectionError, match=r"'budgt'.*'budget'"):
        limits.maximize([1.0], pd.DataFrame({"budget": [1.0]}))
