"""Publication bias, understated errors, transfer, and the stress test that tries them all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

import constraints as c
import localopt as lo
from benchmarks import flaws
from localopt.cli.main import main
from tests.support import FORMATS, small_menu, warns_of

pytestmark = warns_of(
    "The plan rests on", "too narrow", "differ by more", "differ in 't'", "swamps"
)
ROUGH = lo.Hierarchical(effort=0.2)


def at(z, error=1.0, **details):
    z = np.atleast_1d(z)
    estimates = np.column_stack([1 + z * min(error, 1), np.ones(len(z))])
    return lo.Menu(
        estimates, [np.diag([error**2, 0])] * len(z), variance_floor=0, errors="absolute", **details
    )


def moments(menu):
    return np.column_stack([menu.estimates[:, 0] - 1, menu.covariances[:, 0, 0] ** 0.5])


def by_quadrature(z, ratio, sides, cutoff):
    def likelihood(t, power):
        past = norm.sf(cutoff - t) + (sides == 2) * norm.cdf(-cutoff - t)
        return (t - z) ** power * norm.pdf(z - t) / (1 / ratio + (1 - 1 / ratio) * past)

    mass, first, second = (quad(likelihood, z - 14, z + 14, (power,))[0] for power in range(3))
    return z + first / mass, (second / mass - (first / mass) ** 2) ** 0.5


def test_the_reference_values():
    one = [[-0.3344, 0.8732], [0.4379, 0.9023], [1.3674, 1.0373], [1.9451, 1.1084], [3.851, 1.0925]]
    two = [[0, 0.7612], [0.6126, 0.825], [1.4346, 0.9972], [1.9784, 1.0838], [3.8519, 1.0912]]
    for sides, wanted in ((1, one), (2, two)):
        assert_allclose(moments(at([0, 1, 2, 2.5, 4]).adjust(10, sides=sides)), wanted, atol=6e-5)


@pytest.mark.parametrize("seed", range(4))
def test_both_columns_move_along_the_tested_contrast(seed):
    rng, menu = np.random.default_rng(seed), small_menu(2, seed)
    ratio, sides, cutoff, inflate = (
        10 ** rng.uniform(0, 3),
        1 + seed % 2,
        rng.uniform(1, 3),
        rng.uniform(1, 2),
    )
    found = menu.adjust(ratio, None, sides, cutoff, inflate)
    for j, errors in enumerate(inflate**2 * menu.covariances):
        sd = (errors @ [1, -1] @ [1, -1]) ** 0.5
        z, u = menu.estimates[j] @ [1, -1] / sd, errors @ [1, -1] / sd
        m, s = by_quadrature(z, ratio, sides, cutoff / inflate)
        assert_allclose(found.estimates[j], menu.estimates[j] + (m - z) * u, atol=1e-7)
        assert_allclose(found.covariances[j], errors + (s**2 - 1) * np.outer(u, u), atol=1e-7)


def test_extremes_stay_finite_and_no_arguments_change_nothing(menu):
    assert np.isfinite(moments(at(np.linspace(-40, 40, 161)).adjust(1e6, sides=2))).all()
    assert_allclose(moments(at([-40, 40]).adjust(10)), [[-40, 1], [40, 1]])
    for error in (0, 1e8):
        assert np.array_equal(moments(at(1, error).adjust(10, inflate=2)), moments(at(1, error)))
    assert menu.adjust().to_frame().equals(menu.to_frame())
    assert repr(menu.adjust()) == repr(menu)


def test_settings_go_by_type_or_policy_and_a_study_may_give_its_own_z():
    menu = at([0, 0, 0], types="aab", names="xyz", attributes=pd.DataFrame({"t": [2, np.nan, 2]}))
    found = moments(
        menu.adjust({"a": 10, "default": 1}, z="t", inflate=pd.Series({"z": 3, "x": 1, "y": 1}))
    )
    assert_allclose(found, [[1.3674 - 2, 1.0373], [-0.3344, 0.8732], [0, 3]], atol=6e-5)
    for wrong, message in (
        ({"publication": 0.5}, "from 1 to"),
        ({"sides": 1.5}, "1 or 2"),
        ({"z": "tt"}, "'t'"),
        ({"inflate": {"a": 2}}, "'z'"),
    ):
        with pytest.raises(lo.LocaloptError, match=message):
            menu.adjust(**wrong)


def test_each_study_is_corrected_before_pooling(tmp_path):
    studies = lo.Menu.from_frame(lo.example_studies().assign(t=np.linspace(0, 4, 67)))
    settings = {"publication": {"child": 5, "default": 2}, "z": "t", "inflate": 1.2}
    found, wanted = (
        studies.pool("program").adjust(**settings),
        studies.adjust(**settings).pool("program"),
    )
    assert found.to_frame().equals(wanted.to_frame())
    lo.Gaussian().fit(found).save(tmp_path / "p.json")
    loaded = lo.load_posterior(tmp_path / "p.json")
    assert "2 to 5 times" in " ".join(repr(loaded).split())
    with pytest.raises(lo.TableError, match="were not saved"):
        loaded.menu.adjust(inflate=2)


def test_relative_errors_are_corrected_in_logs():
    menu = lo.Menu([[np.e, 1]], [np.diag([np.e**2 / 4, 0])], errors="relative")
    found = menu.adjust(10)
    assert np.log(found.estimates[0]) == pytest.approx([1.3674 / 2, 0], abs=5e-4)
    assert found.covariances[0, 0, 0] ** 0.5 / found.estimates[0, 0] == pytest.approx(
        1.0373 / 2, abs=5e-4
    )


@pytest.mark.parametrize(
    "rule",
    [pytest.param(ROUGH, marks=pytest.mark.slow), lo.Gaussian(), lo.NPMLE()],
    ids=lambda rule: rule.name,
)
def test_transfer_mixes_the_posterior_with_a_fresh_draw(rule, tmp_path):
    menu, rng = small_menu(14, types="ab" * 7), np.random.default_rng(0)
    studied = rule.fit(menu)
    fresh = np.array([studied.prior.model.draw(menu, rng) for _ in range(1500)])
    nowhere, here = studied.transfer(0), studied.transfer(0.7)
    assert_allclose(nowhere.estimates, fresh.mean(axis=0), atol=0.1)
    assert nowhere.covariances[:, 0, 0].mean() == pytest.approx(
        fresh[..., 0].var(axis=0).mean(), rel=0.15
    )
    assert_allclose(here.estimates, 0.7 * studied.estimates + 0.3 * nowhere.estimates)
    assert_allclose(here.transfer(0.5).covariances, studied.transfer(0.35).covariances)
    assert studied.transfer(1).means.equals(studied.means)
    here.save(tmp_path / "p.json")
    loaded, draws = lo.load_posterior(tmp_path / "p.json"), here.draws(8000) @ [1, -1]
    ends = loaded.intervals(0.8)
    assert_allclose(
        ((draws > ends["lower"].values) & (draws < ends["upper"].values)).mean(0), 0.8, atol=0.02
    )
    assert loaded.to_frame().equals(here.to_frame())
    assert "correlation of 0.7" in repr(loaded)


def test_a_study_here_is_worth_more_after_transfer():
    studied = lo.Gaussian().fit(small_menu(8))
    here = studied.transfer(0.5)
    gain, sd = here.estimates @ [1, -1], (here.covariances @ [1, -1] @ [1, -1]) ** 0.5
    perfect = 2 * (sd * norm.pdf(gain / sd) - abs(gain) * norm.sf(abs(gain) / sd))
    found = lo.value_of_study(here, c.Box(-1, 1)).to_frame()["value_if_perfect"]
    assert_allclose(found[here.names], perfect, rtol=0.01)
    with pytest.raises(lo.LocaloptError, match="no prior"):
        lo.PlugIn().fit(studied.menu).transfer(0.5)
    with pytest.raises(lo.LocaloptError, match="from 0 to 1"):
        studied.transfer(70)


def test_each_row_of_a_stress_test_is_the_plan_assessed_under_that_doubt(menu, posteriors):
    limits = c.Box(-1, 1) & c.BudgetCap(-5, "net", name="saving")
    decision, fit = lo.decide(posteriors["gaussian"], limits), lo.Gaussian().fit
    found = lo.stress(decision, publication=4, inflate=2, similarity=0.5)
    doubted = {
        "publication": fit(menu.adjust(4)),
        "errors": fit(menu.adjust(inflate=2)),
        "transfer": decision.posterior.transfer(0.5),
        "together": fit(menu.adjust(4, inflate=2)).transfer(0.5),
    }
    for doubt, posterior in doubted.items():
        row, wanted = found.to_frame().loc[doubt], lo.assess(posterior, decision.direction, limits)
        figures = row[["gain", "lower", "upper", "replanning_adds"]].tolist()
        assert figures == pytest.approx([wanted.value, *wanted.interval(), wanted.shortfall])
        assert row["breaks"] == "; ".join(wanted.breaches.index)
        turned = menu.names[decision.direction * wanted.best.direction < 0]
        assert set(row["reversed"].split("; ")) - {""} == set(turned)
    assert found.to_frame().loc["together", "breaks"] == "saving"
    prior = decision.posterior.transfer(0).means @ [1, -1]
    assert found.withdrawn == (decision.to_frame()["welfare"] - decision.direction * prior).idxmax()
    after = found.replanned["withdrawn"].posterior
    assert_allclose(after.means.loc[found.withdrawn], after.transfer(0).means.loc[found.withdrawn])


def test_a_saved_posterior_gives_the_rows_that_it_can(posteriors, tmp_path):
    def stressed(source):
        return lo.stress(lo.decide(lo.load_posterior(source), c.LpBall(2)))

    posteriors["gaussian"].save(tmp_path / "p.json")
    wanted = lo.stress(lo.decide(posteriors["gaussian"], c.LpBall(2))).to_frame()
    assert_allclose(stressed(tmp_path / "p.json").to_frame()["gain"], wanted["gain"])
    old = stressed(FORMATS / "posterior-v2-hierarchical.json")
    assert list(old.to_frame().index) == ["transfer"]
    assert "earlier model" in repr(old)
    bare = stressed(posteriors["gaussian"].means.reset_index())
    assert (len(bare.missing), "No doubt could be tried" in repr(bare)) == (5, True)
    with pytest.raises(lo.LocaloptError, match="inflate must be"):
        lo.stress(old.decision, inflate=0)


def test_the_flags_are_the_same_doubts(menu, tmp_path, capsys):
    menu.export(table := tmp_path / "t.csv")
    doubts = "--publication child=5 default=2 --sides 2 --inflate 1.2 --similarity 0.8"
    assert main(f"fit {table} --rule gaussian {doubts} -o {tmp_path}/p.json".split()) == 0
    wanted = (
        lo.Gaussian()
        .fit(menu.adjust({"child": 5, "default": 2}, sides=2, inflate=1.2))
        .transfer(0.8)
    )
    assert_allclose(lo.load_posterior(tmp_path / "p.json").estimates, wanted.estimates, rtol=1e-6)
    assert main(f"stress {table} --rule gaussian --inflate 3".split()) == 0
    assert "Errors 3 times" in capsys.readouterr().out
    for words in (f"decide {tmp_path}/p.json --inflate 2", f"compare {table} --similarity 0.5"):
        assert main(words.split()) == 2
        assert "no effect" in capsys.readouterr().err


@pytest.mark.slow
def test_a_flaw_that_is_rightly_stated_leaves_the_forecast_true():
    found = flaws.summarised([row for seed in range(24) for row in flaws.trial(seed)])
    stated, ignored = (found.xs(case, level="case") for case in ("rightly stated", "ignored"))
    assert stated["forecast over gain"].between(88, 112).all()
    assert stated["plan 90%"].mean() > 78
    assert ignored["plan 90%"].mean() < 65
