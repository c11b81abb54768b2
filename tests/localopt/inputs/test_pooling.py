import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, sqrtm
from scipy.stats import norm

import localopt as lo
from constraints import Box
from tests.support import (
    DATA,
    batches,
    needs_data,
    noisy_menu,
    random_covariances,
    shuffled,
    warns_of,
)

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
@warns_of("differ by more than their")
def test_berkeys_trials_match_metafor():
    table = lo.read_menu(DATA / "berkey1998.csv").to_frame().assign(program="one")
    random, fixed = (lo.Menu.from_frame(table).pool("program", flag) for flag in (True, False))
    assert_allclose(random.estimates, [[0.3534, -0.3392]], atol=5e-5)
    assert_allclose(random.covariances[0], [[0.003463, 0.002829], [0.002829, 0.007727]], atol=5e-7)
    assert_allclose(np.diag(random.between_studies), [0.01173, 0.03265], atol=5e-6)
    assert_allclose(fixed.estimates, [[0.3072, -0.3944]], atol=5e-5)
    assert_allclose(fixed.covariances[0], [[0.000817, 0.000207], [0.000207, 0.000348]], atol=5e-7)
    assert random.attributes[["studies", "conflict"]].to_numpy().tolist() == [[5, True]]


@warns_of("differ by more than their")
def test_a_known_spread_between_studies_is_recovered():
    between = np.array([[0.3, -0.1], [-0.1, 0.1]])
    pooled = studies_of(2000, 3, between).pool("program")
    assert_allclose(pooled.between_studies, between, rtol=0.1)


@pytest.mark.parametrize("correlation", [0, 0.6])
@warns_of("differ by more than their")
def test_the_pooled_row_is_generalised_least_squares(correlation):
    menu = studies_of(1, 4, np.eye(2))
    pooled = menu.pool("program", correlation=correlation)
    errors = np.sqrt(menu.covariances[:, [0, 1], [0, 1]])
    pairs = zip(errors, menu.covariances, strict=True)
    roots = np.vstack([se[:, None] * sqrtm(each / np.outer(se, se)) for se, each in pairs])
    own = (1 - correlation) * menu.covariances + pooled.between_studies
    weights = np.linalg.inv(block_diag(*own) + correlation * roots @ roots.T)
    design = np.tile(np.eye(2), (4, 1))
    covariance = np.linalg.inv(design.T @ weights @ design)
    assert_allclose(pooled.covariances[0], covariance)
    assert_allclose(pooled.estimates[0], covariance @ design.T @ weights @ menu.estimates.ravel())


@warns_of("differ by more than their")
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


@warns_of("so it was left")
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


def menu_of(values, noise, program, **more):
    about = pd.DataFrame({"program": program, **more})
    return lo.Menu(values, noise, variance_floor=0, attributes=about)


def random_studies(rng, between, lone=0.3):
    """Any number of programs, types and studies, with even or wild errors."""
    programs, wild = int(rng.choice([4, 10, 30, 80])), rng.choice([2, 30])
    counts = np.where(rng.random(programs) < lone, 1, rng.integers(2, 6, programs))
    types = rng.integers(rng.choice([1, 3]), size=programs)
    truth = rng.standard_t(4, (programs, 2)) * rng.choice([0.05, 0.3, 1]) + 3 * types[:, None]
    program = np.arange(programs).repeat(counts)
    noise = random_covariances(rng, len(program), 0.03, 0.03 * wild)
    strayed = truth[program] + between * rng.standard_normal((len(program), 2))
    values = noisy_menu(rng, strayed, noise).estimates
    return values, noise, program, types[program], truth


quiet = warns_of("The studies of")


@quiet
@pytest.mark.parametrize("seed", range(12))
def test_a_vague_pair_widens_no_other_program(seed):
    rng = np.random.default_rng(seed)
    count, side, unit = rng.integers(5, 40), rng.integers(2), 10.0 ** rng.integers(-3, 4)
    program = np.append([0, 0], np.arange(1, count + 1).repeat(rng.choice([1, 1, 2], count)))
    values = 1 + 0.3 * rng.standard_normal((count + 1, 2))[program]
    errors = np.full(values.shape, 0.02)
    errors[:2, side] = rng.choice([2, 5, 50])
    values[:2, side] += errors[0, side] * rng.choice([1.5, 4, 8]) * np.array([1, -1])
    noise = (unit * errors[:, None]) ** 2 * np.eye(2)
    pooled = menu_of(unit * values, noise, program).pool("program").covariances[:, side, side]
    assert pooled[1:].max() <= 1.01 * (0.02 * unit) ** 2
    if abs(values[0, side] - values[1, side]) > 7 * errors[0, side]:
        assert pooled[0] > 10 * (errors[0, side] * unit) ** 2


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("between", [0, 0.1, 0.5])
def test_pooled_intervals_hold_on_any_shape(between):
    held = []
    for seed in range(150):
        values, noise, program, types, truth = random_studies(np.random.default_rng(seed), between)
        pooled = menu_of(values, noise, program, type=types).pool("program")
        errors = np.sqrt(pooled.covariances[:, [0, 1], [0, 1]])
        held.append((np.abs(pooled.estimates - truth) < 1.96 * errors).mean())
    assert 0.92 < np.mean(held) < 0.98


@quiet
@pytest.mark.parametrize("seeds", batches(quick=4, slow=60))
def test_pooling_does_not_depend_on_a_columns_units(seeds):
    for rng in map(np.random.default_rng, seeds):
        values, noise, program, types, _ = random_studies(rng, rng.choice([0, 0.3]))
        unit, options = 10 ** rng.uniform(-4, 3, 2), (rng.random() < 0.7, rng.choice([0, 0.5, 0.9]))
        plain, scaled = (
            menu_of(values * u, noise * np.outer(u, u), program, type=types).pool(
                "program", *options
            )
            for u in (np.ones(2), unit)
        )
        assert_allclose(scaled.estimates / unit, plain.estimates, atol=1e-5)
        assert_allclose(scaled.covariances / np.outer(unit, unit), plain.covariances, atol=1e-6)


@quiet
@pytest.mark.parametrize("seed", range(10))
def test_sharing_data_never_makes_a_program_surer(seed):
    rng = np.random.default_rng(seed)
    values, noise, program, _, _ = random_studies(rng, 0)
    is_unknown = (np.diff(program, prepend=-1) == 0)[:, None] & (rng.random(values.shape) < 0.3)
    stretch = np.where(is_unknown, 10 ** rng.uniform(1, 9), 1)
    menu = menu_of(values, noise * stretch[:, None] * stretch[:, :, None], program)
    shared, apart = (menu.pool("program", False, r).covariances for r in (rng.uniform(0, 0.99), 0))
    assert np.linalg.eigvals(np.linalg.solve(apart, shared)).real.min() > 1 - 1e-6


@pytest.mark.parametrize(("other", "right"), [(1e8, 0.2), (0.3, 0.2), (0.2, 0.2 * 0.9**0.5)])
def test_a_study_that_shares_data_counts_only_for_what_it_adds(other, right):
    noise = np.array([0.2, other])[:, None, None] ** 2 * np.eye(2)
    pooled = menu_of([[1, 1], [1.1, 1.1]], noise, "x", type=["a", "a"]).pool("program", False, 0.8)
    assert pooled.covariances[0, 0, 0] ** 0.5 == pytest.approx(right)
    assert pooled.estimates[0, 0] == pytest.approx(1.05 if other == 0.2 else 1)


@quiet
@pytest.mark.parametrize("size", [1, 1e6])
def test_a_further_study_strays_as_the_others_do_even_once_saved(size, tmp_path):
    values = np.column_stack([np.linspace(0.5, 1.6, 9), np.ones(9)])
    menu = menu_of(values, np.tile(0.01 * np.eye(2), (9, 1, 1)), ["x"] * 9).pool("program")
    known, error = menu.covariances[0], menu.between_studies + 0.01 / 9 / size * np.eye(2)
    sd = np.sqrt(known @ np.linalg.solve(known + error, known) @ [1, -1] @ [1, -1])
    right = 2 * (sd * norm.pdf(0.05 / sd) - 0.05 * norm.sf(0.05 / sd))
    lo.PlugIn().fit(menu).save(tmp_path / "saved.json")
    for posterior in (lo.PlugIn().fit(menu), lo.load_posterior(tmp_path / "saved.json")):
        found = lo.value_of_study(posterior, Box(-1, 1), size=size).to_frame()["value"].item()
        assert found == pytest.approx(right, rel=1e-3)
    with pytest.warns(lo.LocaloptWarning, match="no longer say how far one study strays"):
        lo.value_of_study(lo.PlugIn().fit(lo.Menu.from_frame(menu.to_frame())), Box(-1, 1))


@quiet
@pytest.mark.parametrize(
    ("others", "errors", "types"),
    [([10, 20, 30], 0.02, ["b"] * 3), ([-6, 9, 3, -2, 7, 0, 4], 5, ["a"] * 7)],
    ids=["a far type", "mostly vague"],
)
def test_other_programs_do_not_let_a_vague_pair_widen_precise_ones(others, errors, types):
    wtp, se = [12, -4, 0.5, 0.7, 0.8, 1.1, *others], [5, 5] + [0.02] * 4 + [errors] * len(others)
    table = {"wtp": wtp, "wtp_se": se, "cost": 1, "cost_se": 0.01, "corr": 0}
    table |= {"policy": range(len(wtp)), "program": [1, *range(1, len(wtp))]}
    pooled = lo.Menu.from_frame(table | {"type": ["a"] * 6 + types}, pool="program")
    assert pooled.covariances[1:5, 0, 0].max() == pytest.approx(0.02**2)


@quiet
@pytest.mark.parametrize("sign", [1, -1])
def test_programs_that_are_all_alike_still_show_how_studies_stray(sign):
    values = sign * np.random.default_rng(0).normal(0, 0.5, (600, 2))
    menu = menu_of(values, np.tile(0.05**2 * np.eye(2), (600, 1, 1)), np.arange(30).repeat(20))
    assert_allclose(np.diag(menu.pool("program").between_studies), 0.25, rtol=0.15)
