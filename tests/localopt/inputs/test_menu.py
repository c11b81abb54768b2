import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import localopt as lo
from localopt.base import symmetric
from tests.support import random_covariances, warns_of

EYES = [np.eye(2)] * 2


def test_two_by_two_closed_forms_agree_with_lapack():
    rng = np.random.default_rng(0)
    matrices, others = random_covariances(rng, 200, 0.01, 10), random_covariances(rng, 200)
    assert_allclose(symmetric.inverse(matrices), np.linalg.inv(matrices), rtol=1e-9)
    assert_allclose(symmetric.root(matrices) @ symmetric.root(matrices), matrices, atol=1e-12)
    assert_allclose(symmetric.sandwich(others, matrices), others @ matrices @ others, atol=1e-12)
    values, vectors = np.linalg.eigh(matrices - others)
    expected = vectors * np.maximum(values, 0.05)[:, None] @ vectors.transpose(0, 2, 1)
    assert_allclose(symmetric.floored(matrices - others, 0.05), expected, atol=1e-12)


def test_exact_values_and_perfect_correlation_are_floored():
    menu = lo.Menu([[1, 2], [3, 4]], [np.zeros((2, 2)), [[4, -2], [-2, 1]]])
    assert_allclose(np.linalg.eigvalsh(menu.covariances), [[1e-4, 1e-4], [1e-4, 5]])


def test_a_floor_that_swamps_the_data_warns():
    with pytest.warns(lo.LocaloptWarning, match="variance_floor"):
        lo.Menu([[0.001, 0.002], [0.003, 0.001]], 1e-8 * np.array(EYES), variance_floor=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [3, np.nan]], EYES, "ab"), "missing or infinite for 'b'"),
        (([[1, 2], [3, 4]], [np.eye(2), [[1, 1.01], [1.01, 1]]], "ab"), "of 'b' is not"),
        (([[1, 2], [3, 4]], [[[1, 0.5], [0, 1]], np.eye(2)], "ab"), "of 'a' is not"),
        (([[1, 2], [3, 4]], [np.diag([1e5, -1e-3]), np.eye(2)], "ab"), "of 'a' is not"),
        (([[1, 2], [3, 4]], EYES, "aa"), "'a' repeats"),
        (([[1, 2], [3, 4]], EYES, "abc"), "3 names for 2"),
        (([[1, 2], [3, 4]], EYES, "ab", ["x", None]), "number 2 is missing"),
        (([1, 2], EYES), r"shape \(J, 2\)"),
        (([[1, 2]], EYES), r"shape \(1, 2, 2\)"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(lo.LocaloptError, match=message):
        lo.Menu(*arguments)


def test_labelled_inputs_align_by_name_and_are_copied():
    estimates = pd.DataFrame({"cost": [2.0, 4.0], "wtp": [1.0, 3.0]})
    types, ages = pd.Series({"b": "y", "a": "x"}), pd.DataFrame({"age": [20, 10]}, index=["b", "a"])
    menu = lo.Menu(estimates, EYES, "ab", types, attributes=ages)
    estimates.iloc[0, 0] = 99
    assert menu.to_frame().loc["a"].tolist() == ["x", 10, 1, 2, 1, 1, 0]


def test_the_example_is_awkward_and_labelled_synthetic(menu):
    table = menu.to_frame()
    correlation = table["cov"] / np.sqrt(table["wtp_var"] * table["cost_var"])
    assert (len(menu), menu.types.nunique()) == (120, 3)
    assert table["wtp_var"].max() > 1e3
    assert np.isclose(table["wtp_var"], 1e-4).sum() > 10
    assert correlation.min() < -0.95 < 0.95 < correlation.max()
    assert menu.names.str.startswith("Synthetic").all()
    assert "synthetic" in repr(menu)
    assert table.equals(lo.example_menu().to_frame())


@pytest.mark.parametrize("step", ["tables.sources.read_text", "menu.policy_table"])
@warns_of("no corr or cov column")
def test_running_out_of_memory_is_said_at_any_step_of_reading(step, monkeypatch):
    monkeypatch.setattr(f"localopt.inputs.{step}", lambda *_: np.empty(2**58))
    with pytest.raises(lo.TableError, match="Memory ran out while reading"):
        lo.read_menu(io.StringIO("policy,wtp,cost,wtp_se,cost_se\nSchools,1.5,0.4,0.3,0.2"))
