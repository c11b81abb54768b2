"""Tables of cost per outcome: reading them, modelling them in logs, and speaking in outcomes."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import constraints as c
import localopt as lo
from benchmarks import outcomes
from benchmarks.shapes import shape
from localopt.base.money import plural
from localopt.cli.main import main
from tests.support import DATA, needs_data, warns_of

TABLE = """Intervention,Cost per DALY (EUR),95% CI,Room
Synthetic nets,45,28-80,12
Synthetic drops,30,(12 to 90),3
Synthetic worms,15,"[1, 300]",10
Synthetic meals,110,60-210,15
Synthetic shots,25,16-42,2
Synthetic pills,480,350-700,25
Synthetic scans,2400,900-7000,20
Synthetic checks,650,300-1600,40
Synthetic births,130,70-260,18
Synthetic dialysis,28000,,30
Synthetic visits,,,2
"""
pytestmark = warns_of("The plan rests on")
LIMITS = c.Box(0, "Room") & c.BudgetCap(50, name="new money")


def read(text, **options):
    return lo.read_menu(io.StringIO(text), **options)


@pytest.fixture(scope="module")
def health():
    return lo.Hierarchical().fit(read(TABLE, missing="typical"))


@pytest.mark.parametrize(
    ("heading", "cells", "outcome"),
    [
        ("Cost per DALY (EUR),95% CI", "50,25-100", "DALY"),
        ("Cost per QALY gained,Lower,Upper", "50,25,100", "QALY"),
        ("ICER,95% CI", "50,(25 to 100)", "outcome"),
        ('"DALYs per $1,000",95% CI', '20,"[10, 40]"', "DALY"),
        ("Cost per life saved ($ thousands),Low,High", "0.05,0.025,0.1", "life saved"),
    ],
)
def test_a_ratio_gives_outcomes_per_unit_of_money(heading, cells, outcome):
    menu = read(f"Intervention,{heading}\nSynthetic nets,{cells}\n")
    assert (menu.errors, menu.provenance.outcome) == ("relative", outcome)
    assert_allclose(menu.estimates, [[0.02, 1]])
    assert menu.covariances[0, 0, 0] ** 0.5 == pytest.approx(0.02 * np.log(4) / 3.92, rel=1e-4)


@pytest.mark.parametrize("cell", ["-40", "dominant", "Dominated", "cost-saving"])
def test_a_ratio_with_no_sign_is_refused_by_name(cell):
    with pytest.raises(lo.TableError, match=r"(?s)'odd'.*wtp.*cost"):
        read(f"policy,ICER,95% CI\nplain,50,25-100\nodd,{cell},\n", missing="typical")


def test_gaps_are_named_with_the_option_that_fills_them(health):
    with pytest.raises(lo.TableError, match=r"(?s)Synthetic dialysis.*typical.*Synthetic visits"):
        read(TABLE)
    assert all(word in " ".join(repr(health).split()) for word in ("in logs", "'Synthetic visits'"))
    shares = health.menu.covariances[:, 0, 0] ** 0.5 / health.menu.estimates[:, 0]
    assert shares[9] == pytest.approx(np.median(shares[:9]))
    prices = 1 / health.means["wtp"]
    assert prices["Synthetic worms"] > 15
    assert prices["Synthetic dialysis"] > 15_000
    assert np.isnan(health.to_frame().loc["Synthetic visits", "raw_wtp"])
    assert (health.means["cost"] == 1).all()


def test_errors_in_proportion_are_detected_and_the_option_overrides_that():
    for seed in range(24):
        table = outcomes.drawn(seed)[1]
        wtp, share = 1 / table["Cost per DALY"], np.log(table["Upper 95%"] / table["Lower 95%"])
        columns = {"wtp": wtp, "wtp_se": wtp * share / 3.92, "cost": 1, "cost_se": 0, "corr": 0}
        assert lo.Menu.from_frame(table[["policy"]].assign(**columns)).errors == "relative"
    with pytest.warns(lo.LocaloptWarning, match="one arm"):
        assert lo.Menu.from_frame(table, errors="absolute").errors == "absolute"


@warns_of("swamps")
def test_tables_per_dollar_are_not_taken_for_relative():
    rng = np.random.default_rng(0)
    for table in map(shape, range(150)):
        assert table.studied(table.truths(rng), rng).errors == "absolute"


@needs_data
@warns_of("swamps")
def test_nor_is_any_part_of_the_real_table():
    table, rng = pd.read_csv(DATA / "us_policies.csv"), np.random.default_rng(0)
    whole = lo.Menu.from_frame(table)
    parts = [np.flatnonzero(whole.types == kind) for kind in set(whole.types)]
    parts += [rng.choice(len(whole), rng.integers(15, 124), replace=False) for _ in range(300)]
    assert {lo.Menu(whole.estimates[x], whole.covariances[x]).errors for x in parts} == {"absolute"}


def test_means_intervals_and_draws_agree_and_are_saved(health, tmp_path):
    health.save(tmp_path / "p.json")
    loaded, draws = lo.load_posterior(tmp_path / "p.json"), health.draws(20_000)[:, :10, 0]
    ends = loaded.intervals(0.9, mu=0)[:10]
    assert_allclose(draws.mean(axis=0), health.estimates[:10, 0], rtol=0.04)
    assert_allclose((draws < ends["lower"].to_numpy()).mean(axis=0), 0.05, atol=0.01)
    assert_allclose((draws > ends["upper"].to_numpy()).mean(axis=0), 0.05, atol=0.01)
    assert repr(loaded) == repr(health)
    decisions = [lo.decide(each, LIMITS, mu=0) for each in (health, loaded)]
    assert decisions[0].interval() == decisions[1].interval()
    gains = health.draws(20_000)[..., 0] @ decisions[0].direction
    assert_allclose(
        [(gains < end).mean() for end in decisions[0].interval()], [0.05, 0.95], atol=0.01
    )


def test_a_chance_limit_and_the_value_of_a_study_work_in_logs(health):
    safe = c.Box(0, "Room") & c.BudgetCap(50, "net", probability=0.95)
    assert lo.decide(health, safe, mu=0).net_cost == pytest.approx(50)
    values = lo.value_of_study(health, c.Box(0, "Room"), mu=1 / 100).to_frame()
    gains = health.draws(40_000)[:, 3, 0] - 1 / 100
    perfect = 15 * (gains.clip(0).mean() - max(gains.mean(), 0))
    assert values.loc["Synthetic meals", "value_if_perfect"] == pytest.approx(perfect, rel=0.07)
    assert 0 < values.loc["Synthetic meals", "value"] < perfect


def test_studies_are_pooled_in_logs():
    text = "policy,program,Cost per DALY,95% CI\na,x,10,5-20\nb,x,40,20-80\n"
    menu = read(text, pool={"column": "program", "heterogeneity": False})
    assert menu.estimates[0, 0] == pytest.approx(1 / 20)


@pytest.mark.parametrize("rule", [lo.PlugIn(), lo.Gaussian()])
def test_the_other_rules_keep_the_plain_scale_and_warn(rule):
    with pytest.warns(lo.LocaloptWarning, match="share of its estimates"):
        assert rule.fit(read(TABLE.rsplit("Synthetic dialysis")[0])).menu.errors == "absolute"


def test_the_margin_is_the_last_program_funded_or_else_the_threshold(health):
    decision = lo.decide(health, LIMITS, mu=0)
    (last,) = health.names[
        (decision.direction > 0) & (decision.direction < health.attributes["Room"])
    ]
    price = 1 / health.means.loc[last, "wtp"]
    v = health.variable()
    for budget in (c.BudgetCap(50), c.Gross(rises=50), c.Total(equals=50), [v @ np.ones(11) <= 50]):
        for mu in (0, 1e-3):
            found = lo.decide(health, c.Box(0, "Room") & budget, mu=mu).cost_per_outcome
            assert found == pytest.approx(price, rel=1e-5)
    assert lo.decide(health, LIMITS, mu=1 / 30).cost_per_outcome == pytest.approx(30)
    assert lo.decide(health, c.Box(0, "Room"), mu=0).cost_per_outcome is None
    with pytest.warns(lo.LocaloptWarning, match=r"mu=0.*one over it"):
        lo.decide(health, LIMITS)


@pytest.mark.slow
def test_the_command_speaks_in_outcomes(tmp_path, capsys):
    (tmp_path / "t.csv").write_text(TABLE)
    (tmp_path / "s.toml").write_text('[box]\nlower = 0\nupper = "Room"\n[budget_cap]\nlimit = 50')
    words = f"decide {tmp_path}/t.csv --rule hierarchical --missing typical --mu 0 --unit 1e6"
    words += f" --set {tmp_path}/s.toml --currency € --outcome QALY --report {tmp_path}/b.html"
    assert main(words.split()) == 0
    assert "one more QALY costs" in capsys.readouterr().out
    page = (tmp_path / "b.html").read_text()
    assert all(each in page for each in ("m QALYs", "Cost per QALY", "€45<", "Synthetic visits"))


def test_plurals():
    words = ["DALY", "life saved", "life year", "case of malaria averted", "child treated"]
    wanted = ["DALYs", "lives saved", "life years", "cases of malaria averted", "children treated"]
    assert list(map(plural, words)) == wanted


@pytest.mark.slow
def test_the_plan_is_near_the_oracles_and_its_probabilities_hold():
    found = outcomes.summarised(pd.DataFrame([outcomes.trial(4 * n) for n in range(30)]))
    assert found["of the oracle's plan"] >= 97
    assert 90 <= found["forecast over gain"] <= 110
    assert found["policy 95%"] >= 92


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("DALYs averted per 2019 USD", 0.02),
        ("DALYs per $1000 2020 USD", 20),
        ("DALYs per $2000", 40),
        ("Thousand DALYs per $1m", 20),
        ("ICER (k€/QALY)", 0.05),
        ("ICER (kEUR per QALY)", 0.05),
        ("ICER (£000/QALY)", 0.05),
        ("ICER ($m/life saved)", 5e-5),
        ("ICER, M$/DALY", 5e-5),
        ("ICER (€/QALY)", 50),
        ("Cost per DALY (USD mn)", 5e-5),
        ("Cost per DALY (x1000)", 0.05),
        ("Cost per DALY (INR lakh)", 5e-4),
        ("Cost per DALY (2019 USD)", 50),
        ("Cost (£000) per QALY", 0.05),
        ("Cost (US$) per DALY averted", 50),
        ("Cost per additional quality-adjusted life year", 50),
        ("$ million per life saved", 5e-5),
    ],
)
def test_the_units_in_a_heading(heading, cell):
    table = {"policy": ["a"], heading: [cell], "Lower": [cell / 2], "Upper": [2 * cell]}
    assert lo.Menu.from_frame(table).estimates[0, 0] == pytest.approx(0.02)


def test_only_the_ratios_own_error_is_read():
    with pytest.raises(lo.TableError, match="nothing says how uncertain"):
        read("Intervention,Effect size,SE,Cost per DALY\nNets,0.5,0.1,50\n")
    for text in (
        "Intervention,Cost per DALY,95% CI,Coverage,Lower,Upper\nNets,50,25-100,0.5,0.4,0.6\n",
        "Intervention,Cost per DALY (95% CI)\nNets,50 (25-100)\n",
    ):
        assert read(text).covariances[0, 0, 0] ** 0.5 == pytest.approx(
            0.02 * np.log(4) / 3.92, 1e-4
        )
    with pytest.warns(lo.LocaloptWarning, match="at 80%"):
        menu = read("Intervention,Cost per DALY,Low (10%),High (90%)\nNets,50,25,100\n")
    assert menu.covariances[0, 0, 0] ** 0.5 == pytest.approx(0.02 * np.log(4) / 2.5631, 1e-4)


@warns_of("share of its estimates")
def test_a_gap_stays_a_gap_through_pooling_and_is_never_taken_at_face_value():
    text = (
        "policy,program,Cost per DALY,95% "
        "CI\na,x,10,5-20\nb,x,20,10-40\nc,y,NR,\nd,y,,\ne,z,9,3-27\n"
    )
    table = (
        lo.Hierarchical(effort=0.1)
        .fit(menu := read(text, missing="typical", pool="program"))
        .to_frame()
    )
    assert table["raw_wtp"].isna().tolist() == [False, True, False]
    assert (table["cost"] == 1).all()
    with pytest.raises(lo.TableError, match="no prior.*'y'"):
        lo.PlugIn().fit(menu)


@warns_of("share of its estimates", "too narrow", "swamps")
def test_publication_is_corrected_whatever_the_rule_or_scale():
    menu = read(TABLE.rsplit("Synthetic dialysis")[0])
    for same in (menu, lo.PlugIn().fit(menu).menu, lo.Menu.from_frame(menu.to_frame())):
        assert same.adjust(10).estimates[1, 0] < 0.85 * menu.estimates[1, 0]
    decision = lo.decide(lo.Gaussian().fit(menu), LIMITS, mu=0)
    wanted = lo.assess(lo.Gaussian().fit(menu.adjust(10)), decision.direction, mu=0).value
    assert lo.stress(decision).to_frame().loc["publication", "gain"] == pytest.approx(wanted)
