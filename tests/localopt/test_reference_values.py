"""Figures calculated independently on other people's data, which are read in place."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import localopt as lo
from constraints import Box, BudgetNeutral, Freeze, LpBall, NoCuts
from localopt.cli.main import main
from tests.support import DATA, needs_data, warns_of

pytestmark = needs_data
COLUMNS = ["wtp", "cost", "wtp_var", "cov", "cost_var"]
DIGITS = {"rtol": 0, "atol": 5.0001e-5}
P = LpBall(2) & Box(-0.2, 0.2) & NoCuts({"type": "child"}) & Freeze({"category": "Top taxes"})


def reference_means(rule):
    table = pd.read_csv(DATA / "us_policies_posteriors.csv", index_col="policy")
    return table[[f"{rule}_wtp", f"{rule}_cost"]]


@pytest.mark.parametrize(
    ("kind", "prior", "log_likelihood"),
    [
        ("adult", [1.0239, 1.0612, 0.0358, 0.1301, 1.0684], -89.0484),
        ("child", [1.9421, 0.8770, 1.4288, -0.2707, 0.1957], -107.6212),
        ("climate", [1.0747, 1.1262, 0.2539, 0.1085, 0.3834], -109.5546),
    ],
)
def test_gaussian_fits(real_menu, kind, prior, log_likelihood):
    posterior = lo.Gaussian().fit(real_menu)
    assert_allclose(posterior.prior.to_frame().loc[kind, COLUMNS], prior, **DIGITS)
    one_type = lo.Menu.from_frame(real_menu.to_frame()[real_menu.types == kind])
    assert_allclose(posterior.prior.score(one_type).log_likelihood, log_likelihood, **DIGITS)
    assert_allclose(posterior.means, reference_means("gaussian"), **DIGITS)


def test_berkey():
    posterior = lo.Gaussian(scale_floor=0).fit(lo.read_menu(DATA / "berkey1998.csv"))
    wtp, cost, wtp_var, cov, cost_var = posterior.prior.to_frame().iloc[0][COLUMNS]
    found = [
        wtp,
        cost,
        wtp_var,
        cost_var,
        cov / (wtp_var * cost_var) ** 0.5,
        posterior.log_likelihood,
    ]
    assert_allclose(found, [0.3448, -0.3379, 0.0070, 0.0261, 0.6992, 5.8407], **DIGITS)


def test_two_step_location_and_scale(real_menu):
    expected = [
        [1.0359, 1.1236, 0.0250, 0.0282, 0.0987],
        [3.2564, 0.5705, 7.2259, -1.7618, 0.5073],
        [1.3026, 1.1812, 0.8940, 0.3020, 0.4691],
    ]
    assert_allclose(lo.NPMLE().fit(real_menu).prior.to_frame()[COLUMNS], expected, **DIGITS)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "newton"])
def test_every_engine_reaches_the_optimum(real_menu, solver):
    assert lo.NPMLE(solver=solver).fit(real_menu).log_likelihood >= -28.85
    tight = lo.NPMLE(solver=solver, gap=1e-3).fit(real_menu)
    assert tight.solver == solver
    assert tight.gap_bound <= 1e-3
    assert_allclose(tight.means, reference_means("npmle"), rtol=0, atol=0.05)


def test_the_npeb_route_replicates_npeb(real_menu):
    assert lo.NPMLE(solver="npeb").fit(real_menu).log_likelihood == pytest.approx(-30.10, abs=0.005)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        (LpBall(2), [121.4636, 10.7988]),
        (LpBall(np.inf), [373.6664, 74.3559]),
        (P, [65.5040, 9.9569]),
        (P & BudgetNeutral(), [63.7213, 9.6843]),
        (P & BudgetNeutral(on="net"), [63.1788, 9.8903]),
    ],
)
@warns_of("The plan rests on")
def test_decision_values(real_menu, limits, expected):
    values = [lo.decide(rule.fit(real_menu), limits).value for rule in (lo.PlugIn(), lo.Gaussian())]
    assert_allclose(values, expected, **DIGITS)


@pytest.mark.slow
def test_table_1(real_menu):
    sets = {"l2": LpBall(2), "linf": LpBall(np.inf)}
    table = lo.compare(real_menu, sets, [0.5, 3], n_jobs=2).to_frame().set_index("rule")
    assert (np.sign(table["welfare"]) == np.where(table.index == "plug-in", -1, 1)).all()
    references = {
        "plug-in": ([-399, -509, -333.85, -325.63], [12, 16, 0, 0]),
        "gaussian": ([36, 30, 273, 115], [1, 2, 21, 27]),
    }
    for rule, (welfare, error) in references.items():
        ours = table.loc[rule]
        assert (
            abs(ours["welfare"] - welfare) <= 3.5 * np.hypot(ours["monte_carlo_se"], error)
        ).all()
    assert table["sampling_se"][6:].round().tolist() == [795] * 3 + [1061] * 3


@pytest.mark.parametrize("command", [["fit"], ["decide"], ["compare", "--draws", "3"]])
def test_the_published_table_runs_as_it_is(command, capsys):
    arguments = [command[0], str(DATA / "us_programs_as_published.csv"), *command[1:]]
    assert main(arguments) == 2
    assert "'DC Grant'" in capsys.readouterr().err
    assert main([*arguments, "--missing", "exact", "--format", "csv"]) == 0
    assert capsys.readouterr().out.count("\n") == (4 if command[0] == "compare" else 107)
