import numpy as np
import pytest
from scipy.stats import multivariate_normal

import localopt as lo
from constraints import LpBall
from tests.support import shuffled, small_menu, warns_of


def test_leaving_one_out_against_a_loop():
    menu, logs = small_menu(8), []
    for j in range(8):
        rest = lo.Menu(np.delete(menu.estimates, j, 0), np.delete(menu.covariances, j, 0))
        wtp, cost, first, second, cross = lo.Gaussian().fit(rest).prior.to_frame().iloc[0]
        spread = menu.covariances[j] + [[first, cross], [cross, second]]
        logs.append(multivariate_normal([wtp, cost], spread).logpdf(menu.estimates[j]))
    table = lo.cross_validate(menu, [lo.Gaussian()], folds=50).to_frame()
    assert table.iloc[0, 1:3].tolist() == pytest.approx([sum(logs), np.std(logs, ddof=1) * 8**0.5])


def test_it_is_seeded_ignores_row_order_and_finds_out_an_overfitted_rule():
    menu, rules = small_menu(40), [lo.Hierarchical(effort=0.1), lo.NPMLE(solver="newton")]
    result = lo.cross_validate(menu, rules, folds=3)
    again = lo.cross_validate(shuffled(menu), rules, folds=3)
    np.testing.assert_allclose(again.by_policy, result.by_policy, rtol=1e-6)
    assert result.best == "hierarchical"
    assert result.to_frame()["shortfall"].tolist()[0] == 0


@warns_of("There are fewer")
def test_a_policy_alone_in_its_type_is_named_and_plug_in_is_refused():
    with pytest.warns(lo.LocaloptWarning, match="'policy 01': alone in a type"):
        result = lo.cross_validate(small_menu(types=["rare"] + ["usual"] * 11), lo.Gaussian())
    assert len(result.by_policy) == 11
    with pytest.raises(lo.LocaloptError, match="fits no prior"):
        lo.cross_validate(small_menu(), [lo.PlugIn()])
    with pytest.raises(lo.LocaloptError, match="needs 3 policies"):
        lo.cross_validate(small_menu(3))


def test_compare_says_when_noise_drives_it_and_what_to_use(menu):
    words = " ".join(str(lo.compare(menu, LpBall(2), draws=4)).split())
    assert "A few noisy policies drive the score of plug-in" in words
    assert "'Synthetic tuition credit 5'" in words
    assert "No difference between the rules is clear. Choose by cross_validate" in words


def test_simulate_reports_the_coverage_of_a_rule_that_knows_the_truth():
    truth = lo.Prior([[1.0, 1.0]], [0.3 * np.eye(2)])

    class Oracle:
        name, fit = "oracle", staticmethod(truth.score)

    study = lo.simulate(
        small_menu(), 20, LpBall(2), rules=[Oracle()], truth=truth, replications=300
    )
    table = study.to_frame()
    assert list(table.columns[-2:]) == ["policy_coverage", "plan_coverage"]
    assert table["policy_coverage"].item() == pytest.approx(0.95, abs=0.01)
    assert table["plan_coverage"].item() == pytest.approx(0.9, abs=0.05)
