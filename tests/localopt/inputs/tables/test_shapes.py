import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import localopt as lo

EXPECTED = [[[4, -1], [-1, 1]], [[0.25, 0], [0, 0.04]]]
Z = 1.959963984540054
INTERVALS = (
    "policy,type,wtp,wtp_lo,wtp_hi,cost,cost_lo,cost_hi\na,x,3,1,5,1,0,2\nb,y,1,,,2,1.5,2.5\n"
)


def read(text, **options):
    return lo.read_menu(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "policy,wtp,cost,wtp_se,cost_se,corr\na,3,1,2,1,-0.5\nb,1,2,0.5,0.2,0",
        "policy,wtp,cost,wtp_var,cost_var,cov\na,3,1,4,1,-1\nb,1,2,0.25,0.04,0",
        "policy,wtp,cost,wtp_se,cost_var,cov,corr\na,3,1,(2),1,-1,-0.5\nb,1,2,(.5),4e-2,0,",
        "Program,Willingness to Pay ($),NET COST,SE WTP,Net cost (s.e.),Rho\n"
        "a,3,1,2,1,-.5\nb,1,2,.5,.2,0",
        "name,benefit,cost,benefit lower,benefit upper,cost_se,correlation\n"
        f"a,3,1,{3 - 2 * Z},{3 + 2 * Z},1,-.5\nb,1,2,{1 - Z / 2},{1 + Z / 2},.2,0",
    ],
)
def test_each_way_of_stating_uncertainty(text, recwarn):
    menu = read(text)
    assert menu.estimates.tolist() == [[3, 1], [1, 2]]
    assert_allclose(menu.covariances, EXPECTED)
    assert (list(menu.names), list(menu.attributes), len(recwarn)) == (["a", "b"], ["type"], 0)


def test_a_mapping_overrides_the_names():
    text = "policy,wtp,cost,fiscal,wtp_se,cost_se,corr\na,3,9,1,1,1,0"
    with pytest.warns(lo.LocaloptWarning, match="'cost_se' was taken as the error of 'fiscal'"):
        menu = read(text, columns={"cost": "Fiscal"})
    assert menu.estimates.tolist() == [[3, 1]]
    assert list(menu.attributes) == ["type"]


def test_only_true_attributes_reach_a_set():
    text = "policy,wtp,cost,wtp_se,cost_se,corr,MVPF,mvpf_lo,age,zip,urban,note\n"
    text += "a,3,1,1,1,0,inf,1,4,007,TRUE,none yet\nb,3,1,1,1,0,3,1,NA,120,FALSE,ok"
    attributes = read(text).attributes
    assert attributes.loc["a"].to_dict() == {
        "type": "all",
        "age": 4,
        "zip": "007",
        "urban": True,
        "note": "none yet",
    }
    assert np.isnan(attributes.loc["b", "age"])


def test_missing_intervals_need_a_ruling():
    with pytest.raises(lo.TableError, match="'b'.*missing='exact'.*missing='drop'"):
        read(INTERVALS, correlation=0)
    exact = read(
        INTERVALS, correlation={"x": -0.5, "y": 0}, missing="exact", level=0.6826894921370859
    )
    assert_allclose(exact.covariances, [EXPECTED[0], np.diag([1e-4, 0.25])])
    with pytest.warns(lo.LocaloptWarning, match="dropped 1.*'b'"):
        assert list(read(INTERVALS, correlation=0, missing="drop").names) == ["a"]


def test_without_a_correlation_zero_is_assumed_with_one_warning():
    with pytest.warns(lo.LocaloptWarning, match="uncorrelated") as caught:
        assert not read(INTERVALS, missing="exact").covariances[:, 0, 1].any()
    assert len(caught) == 1


def test_a_skewed_interval_warns():
    with pytest.warns(lo.LocaloptWarning, match="doubtful, for 'a'"):
        read(INTERVALS.replace("3,1,5", "3,2,9"), correlation=0, missing="exact")


def test_two_statements_of_one_error_must_agree():
    with pytest.warns(lo.LocaloptWarning, match="'wtp_var' implies quite another"):
        read("policy,wtp,cost,wtp_se,wtp_var,cost_se,corr\na,3,1,5,5,1,0")


def test_dollar_totals_are_divided_through_only_when_asked():
    text = "policy,program cost,wtp,cost,wtp_se,cost_se,corr\n"
    text += "a,100,300,100,200,100,-.5\nb,-10,-10,-20,5,2,0"
    menu = read(text, normalize=True)
    assert_allclose(menu.estimates, [[3, 1], [1, 2]])
    assert_allclose(menu.covariances, EXPECTED)
    with pytest.warns(lo.LocaloptWarning, match="normalize"):
        assert read(text).estimates[0, 0] == 300
    with pytest.raises(lo.TableError, match="row 3, column 'program cost'.*zero"):
        read(text.replace("b,-10", "b,0"), normalize=True)


def test_all_problems_are_listed_with_row_and_column():
    text = """Table 1

policy,wtp,wtp_lo,wtp_hi,cost,cost_var,corr
a,3,1,5,1,1,0
a,three,1,5,inf,1,0
c,3,5,1,1,-1,1.2
d,,1,,1,1,
"""
    with pytest.raises(lo.TableError) as caught:
        read(text)
    for expected in (
        "row 5, column 'policy': 'a' is a duplicate",
        "row 5, column 'wtp': 'three' is not a number",
        "row 5, column 'cost': 'inf' is infinite",
        "row 6, column 'wtp_lo': '5' is above",
        "row 6, column 'cost_var': '-1' is a negative variance",
        "row 6, column 'corr': '1.2' is beyond 1",
        "row 7, column 'wtp': it is blank",
        "row 7, column 'wtp_hi': the interval has only one end",
    ):
        assert expected in str(caught.value)


def test_problems_stop_at_a_screenful():
    with pytest.raises(lo.TableError, match="and 80 more") as caught:
        read("policy,wtp,cost,wtp_se,cost_se\n" + "".join(f"p{j},x,1,1,1\n" for j in range(100)))
    assert str(caught.value).count("\n") == 21


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("policy,wtp,cost,net cost\na,1,1,1", {}, "'cost', 'net cost' could each be the cost"),
        ("policy,wtp,cost,cost\na,1,1,1", {}, "more than one column is called 'cost'"),
        ("policy,wtp,outlay\na,1,1", {}, "no cost column among 'policy', 'wtp', 'outlay'"),
        ("policy,wtp,cost\na,1,1", {}, "how uncertain wtp is"),
        ("policy,wtp,cost\na,1,1", {"columns": {"costs": "cost"}}, "Did you mean 'cost'"),
        ("policy,wtp,cost,wtp_var,cost_var,cov\na,1,1,1,1,2", {}, "correlation beyond 1"),
        ("policy,wtp,cost,wtp_se,cost_se,corr\na,1,1,1,1,", {}, "'corr': it is blank"),
        ("policy,wtp,cost,wtp_se,cost_se,corr\na,1,1,1,1,0", {"correlation": 0.5}, "ignored"),
        ("policy,type,wtp,cost,wtp_se,cost_se\na,,1,1,1,1", {}, "no type"),
        (INTERVALS, {"correlation": {"x": 0}}, "no value for the type 'y'"),
        (INTERVALS, {"level": 95}, "between 0 and 1"),
        (INTERVALS, {"normalize": True, "missing": "exact", "correlation": 0}, "program_cost"),
    ],
)
def test_mistakes(text, options, message):
    with pytest.raises(lo.TableError, match=message):
        read(text, **options)


@pytest.fixture
def draws():
    values = np.random.default_rng(0).multivariate_normal([3, 1], EXPECTED[0], 60)
    labels = {"policy": np.resize(["b", "a"], 60), "draw": np.arange(60) // 2, "type": "x"}
    return pd.DataFrame(labels).assign(wtp=values[:, 0], cost=values[:, 1])


def test_bootstrap_draws(draws, tmp_path):
    own = draws.loc[draws["policy"] == "a", ["wtp", "cost"]]
    menu = lo.Menu.from_draws(draws.drop(columns="draw"))
    assert_allclose(menu.estimates[1], own.mean())
    assert_allclose(menu.covariances[1], own.cov())

    draws.to_csv(tmp_path / "draws.csv", index=False)
    (tmp_path / "points.csv").write_text("policy,wtp,cost,age\na,5,6,1\nb,7,8,2")
    menu = lo.read_menu(tmp_path / "draws.csv", estimates=tmp_path / "points.csv")
    assert menu.to_frame().loc["a", ["type", "age", "wtp", "cost"]].tolist() == ["x", 1, 5, 6]
    assert_allclose(menu.covariances[0], own.cov())
    per_dollar = lo.Menu.from_draws(draws.assign(program_cost=2), normalize=True)
    assert_allclose(per_dollar.covariances[1], own.cov() / 4)


def test_mistakes_in_draws(draws):
    points = pd.DataFrame({"policy": ["a", "b", "c"], "type": "x", "wtp": 1, "cost": 1})
    for arguments, message in (
        ((pd.concat([draws, draws[:1]]),), "appears twice"),
        ((draws[:5],), "fewer than 3 draws for 'a'"),
        ((draws.assign(type=list("xxy") * 20),), "type of 'b' differs"),
        ((draws, points[:1]), "no point estimate for 'b'"),
        ((draws, points), "fewer than 3 draws for 'c'"),
    ):
        with pytest.raises(lo.TableError, match=message):
            lo.Menu.from_draws(*arguments)
    assert_allclose(
        lo.Menu.from_draws(draws, points, missing="exact").covariances[2], 1e-4 * np.eye(2)
    )
