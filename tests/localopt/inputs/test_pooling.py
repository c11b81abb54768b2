import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, sqrtm

import localopt as lo
from constraints import Box
from tests.support import DATA, needs_data, noisy_menu, random_covariances, shuffled

STUDIES = """policy,program,type,wtp,cost,wtp_se,cost_se,corr,budget,year
a1,Gas tax,tax,1.0,0.9,0.2,0.1,0,100,2001
a2,Gas tax,tax,1.2,1.0,0.2,0.1,0,100,2010
b,Schools,child,2.0,0.3,0.5,0.2,0,40,2005
c,Loans,child,0.5,0.8,0.1,0.1,0,10,1999
"""


def read(text, **options):
    return lo.read_menu(io.StringIO(text), **options)


def studies_of(programs, each, between, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(programs, 2)).repeat(each, axis=0)
    truth += rng.multivariate_normal([0, 0], between, len(truth))
    table = noisy_menu(rng, truth, random_covariances(rng, len(truth), 0.1, 0.4)).to_frame()
    return lo.Menu.from_frame(table.assign(program=np.arange(programs).repeat(each)))


@needs_data
def test_berkeys_trials_match_metafor():
    table = lo.read_menu(DATA / "berkey1998.csv").to_frame().assign(program="one")
    random, fixed = (lo.Menu.from_frame(table).pool("program", flag) for flag in (True, False))
    assert_allclose(random.estimates, [[0.3534, -0.3392]], atol=5e-5)
    assert_allclose(random.covariances[0], [[0.003463, 0.002829], [0.002829, 0.007727]], atol=5e-7)
    assert_allclose(np.diag(random.between_studies), [0.01173, 0.03265], atol=5e-6)
    assert_allclose(fixed.estimates, [[0.3072, -0.3944]], atol=5e-5)
    assert_allclose(fixed.covariances[0], [[0.000817, 0.000207], [0.000207, 0.000348]], atol=5e-7)
    assert random.attributes[["studies", "conflict"]].to_numpy().tolist() == [[5, True]]


def test_a_known_spread_between_studies_is_recovered():
    between = np.array([[0.3, -0.1], [-0.1, 0.1]])
    pooled = studies_of(2000, 3, between).pool("program")
    assert_allclose(pooled.between_studies, between, rtol=0.1)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_pooled_row_is_generalised_least_squares(correlation):
    menu = studies_of(1, 4, np.eye(2))
    pooled = menu.pool("program", correlation=correlation)
    roots = np.vstack([sqrtm(each) for each in menu.covariances])
    own = (1 - correlation) * menu.covariances + pooled.between_studies
    weights = np.linalg.inv(block_diag(*own) + correlation * roots @ roots.T)
    design = np.tile(np.eye(2), (4, 1))
    covariance = np.linalg.inv(design.T @ weights @ design)
    assert_allclose(pooled.covariances[0], covariance)
    assert_allclose(pooled.estimates[0], covariance @ design.T @ weights @ menu.estimates.ravel())


def test_row_order_does_not_matter():
    menu = studies_of(20, 3, 0.1 * np.eye(2))
    first, second = (each.pool("program").to_frame() for each in (menu, shuffled(menu)))
    pd.testing.assert_frame_equal(first, second.loc[first.index], rtol=1e-6)


def test_a_shared_budget_counts_once_and_disagreements_are_named():
    with pytest.warns(lo.LocaloptWarning, match="'Gas tax' differ in 'year'"):
        menu = read(STUDIES, pool="program")
    assert menu.attributes["studies"].to_dict() == {"Gas tax": 2, "Schools": 1, "Loans": 1}
    decision = lo.decide(lo.PlugIn().fit(menu), Box(-0.1, 0.1, scale="budget"), mu=2)
    assert decision.direction["Gas tax"] == pytest.approx(-10)


def test_two_types_are_not_merged():
    with pytest.raises(lo.TableError, match="'Gas tax' are of different types"):
        read(STUDIES.replace("a2,Gas tax,tax", "a2,Gas tax,child"), pool="program")


def test_repeated_names_point_to_pooling_which_allows_them():
    repeated = STUDIES.replace("a2", "a1")
    with pytest.raises(lo.TableError, match="duplicate name[^$]*--pool 'policy'"):
        read(repeated)
    assert list(read(repeated, pool="policy").names) == ["a1", "b", "c"]


def test_single_studies_are_left_as_they_are():
    menu = read(STUDIES)
    pooled = menu.pool("policy")
    assert_allclose(pooled.covariances, menu.covariances, atol=1e-15)
    assert not pooled.between_studies.any()


def studies(policy, program):
    table = {"Policy": policy, "Program": program, "wtp": [1.0, 2.0, 2.0], "cost": 1.0}
    return table | {"wtp_se": 0.3, "cost_se": 0.1, "corr": 0}


def test_one_paper_may_cover_two_programs_but_not_one_twice():
    table = studies(["Smith", "Smith", "Jones"], ["Gas", "Oil", "Oil"])
    menu = lo.Menu.from_frame(table, pool="program")
    assert menu.attributes["studies"].to_dict() == {"Gas": 1, "Oil": 2}
    with pytest.raises(lo.TableError, match="give them different names"):
        lo.Menu.from_frame(table | {"Program": ["Gas", "Gas", "Oil"]}, pool="program")


def test_a_study_with_no_program_does_not_join_one_of_its_own_name():
    with pytest.raises(lo.TableError, match="'1' has no Program"):
        lo.Menu.from_frame(studies([1, 2, 3], [None, 1, 1]), pool="program")


@pytest.mark.parametrize("pool", [{"heterogeneity": False}, {"column": "Program", "by": "x"}])
def test_a_dict_of_other_arguments_is_refused(pool):
    with pytest.raises(lo.TableError, match="needs 'column'"):
        lo.Menu.from_frame(studies([1, 2, 3], [1, 1, 1]), pool=pool)
