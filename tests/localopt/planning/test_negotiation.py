"""Each way to negotiate a plan, against separately written CVXPY or brute force."""

import itertools
import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import constraints as c
import localopt as lo
from tests.problems import problem
from tests.support import batches, needs, warns_of

pytestmark = warns_of("The plan rests on", "no change", "distinct plans")
each_kind = pytest.mark.parametrize("costs", [False, True], ids=["hard", "with costs"])


def decided(seeds, **kinds):
    for seed in seeds:
        if (posed := problem(seed, **kinds)).best()[1] is not None:
            yield seed, posed, lo.decide(posed.posterior, posed.limits)


def worth(plan):
    return plan.value - plan.penalty


def simple(wtp, cost=1.0):
    size = len(wtp)
    estimates = np.column_stack([wtp, np.broadcast_to(cost, size)])
    return lo.PlugIn().fit(lo.Menu(estimates, [np.eye(2) / 8] * size, list("abcdefgh"[:size])))


@each_kind
@pytest.mark.parametrize("seeds", batches(4, 60))
def test_ranges_and_the_cost_of_sparing(seeds, costs):
    for seed, posed, decision in decided(seeds, costs=costs):
        table, top, near = decision.ranges(0.05).to_frame(), posed.best()[0], posed.near(0.05)
        for j, row in enumerate(table.itertuples()):
            ends = [sign * posed.best(lambda u, j=j, s=sign: s * u[j], near)[0] for sign in (-1, 1)]
            assert_allclose([row.least, row.most] / posed.budget[j], ends, atol=2e-6, err_msg=seed)
            cost = top - posed.best(more=lambda u, j=j: [u[j] == 0])[0]
            assert row.cost_if_unchanged / posed.unit == pytest.approx(cost, abs=1e-7), seed


@each_kind
@pytest.mark.parametrize("seeds", batches(5, 100))
def test_the_simplest_plan(seeds, costs):
    for seed, posed, decision in decided(seeds, costs=costs):
        plan = decision.simplest(0.1)
        least = -posed.best(lambda u, w=posed.weights: -w @ cp.abs(u), posed.near(0.1))[0]
        assert plan.direction.abs().sum() / posed.unit == pytest.approx(least, abs=1e-6), seed
        assert posed.limits.contains(plan.direction, posed.posterior)
        assert plan.gives_up == pytest.approx(worth(decision) - worth(plan), abs=1e-9 * posed.unit)
        assert plan.gives_up <= 0.100001 * abs(worth(decision)) + 1e-9 * posed.unit


@each_kind
@pytest.mark.parametrize("seeds", batches(3, 60))
def test_the_plan_turns_at_the_turning_point(seeds, costs):
    for seed, posed, decision in decided(seeds, costs=costs):
        for j in np.argsort(-posed.budget)[:2]:
            why, w = decision.why(f"p{j}"), posed.weights

            def change_at(gain, j=j, posed=posed, w=w):
                extra = (gain - posed.gains[j]) * w[j]
                return posed.best(lambda u: posed.worth(u) + extra * u[j])[1][j] / posed.budget[j]

            # Where returns diminish, a small change fades to nothing, and is tiny well before that.
            least = min(1e-6, 1e-3 * abs(why.change) / posed.budget[j])

            def has_turned(change, why=why, least=least):
                return change * np.sign(why.change) < least if why.change else abs(change) > 1e-6

            way = -np.sign(why.change) or np.sign(why.turning_point - why.net_benefit) or 1
            if math.isinf(why.turning_point):
                assert not has_turned(change_at(why.net_benefit + 50 * way)), seed
                assert why.probability == 0
            elif (distance := abs(why.turning_point - why.net_benefit)) > 1e-5:
                step = way * min(distance / 2, 2e-3)
                assert has_turned(change_at(why.turning_point + step)), seed
                assert not has_turned(change_at(why.turning_point - step)), seed
                assert why.probability == pytest.approx(norm.sf(distance / 0.13**0.5))


def test_within_nothing_only_ties_are_left():
    ball = lo.decide(simple([2, 1.5, 0.4]), c.LpBall(3, 0.3, [1e6, 5e11, 3e9]))
    assert_allclose(ball.ranges(0).to_frame()[["least", "most"]].T, [ball.direction] * 2)
    tied = lo.decide(simple([2, 2, 0.5]), c.Box(-1, 1) & c.Total(at_most=0))
    assert_allclose(
        tied.ranges(0).to_frame()[["least", "most"]], [[0, 1], [0, 1], [-1, -1]], atol=1e-8
    )


def test_why_on_a_ball_in_dollars_has_a_closed_form():
    budgets, posterior = np.array([1e6, 5e11, 2e11, 3e9]), simple([0.4, 1.3, 0.8, 2.0])
    decision = lo.decide(posterior, c.LpBall(2, 0.1, budgets) & c.BudgetNeutral())
    for j, name in enumerate("abcd"):
        others = np.delete(budgets, j) ** 2
        mean = others @ np.delete(posterior.estimates[:, 0] - 1, j) / others.sum()
        # The $1m program moves by under a dollar, and a change of a hundredth of a cent is dust.
        assert decision.why(name).turning_point == pytest.approx(mean, abs=1e-5 if j else 2e-4)


def test_why_names_the_limits_and_who_bears_the_cost():
    limits = c.Box(-2, 2, name="box") & c.Total(equals=-1, name="save") & c.NoCuts("c", name="kids")
    decision = lo.decide(simple([0.1, 0.8, 0.9]), limits)
    why = decision.why("c")
    assert (why.change, why.held_by, why.borne_by.to_dict()) == (2, ["box", "save"], {"b": 2})
    assert (why.cost_if_unchanged, why.turning_point) == pytest.approx((0.2, -0.2))
    assert "that change loses welfare. It is made for the sake of “save”" in " ".join(
        repr(why).split()
    )
    forced = lo.decide(simple([0.1, 0.8, 0.9]), limits & c.NoCuts("b", name="old")).why("a")
    assert (forced.cost_if_unchanged, forced.forbidden_by) == (np.inf, ["save", "kids", "old"])
    assert "AtMost(1)" in lo.decide(simple([3, 2]), c.Box(-1, 1) & c.AtMost(1)).why("b").held_by
    with pytest.raises(lo.LocaloptError, match="no policy 'z'"):
        decision.why("z")


@each_kind
@pytest.mark.parametrize("seeds", batches(2, 40))
def test_alternatives_are_nearly_as_good_and_far_apart(seeds, costs):
    for seed, posed, decision in decided(seeds, costs=costs):
        options, near = decision.alternatives(3, 0.1), posed.near(0.1)
        for plan in options:
            assert posed.limits.contains(plan.direction, posed.posterior)
            assert (
                worth(plan) >= worth(decision) - 0.100001 * abs(worth(decision)) - 1e-9 * posed.unit
            )
        for first, second in itertools.combinations([decision, *options], 2):
            assert (
                first.direction - second.direction
            ).abs().sum() > 1e-3 * first.direction.abs().sum()
        j, start = int(posed.budget.argmax()), decision.direction.to_numpy()
        ends = [posed.best(lambda u, s=s, j=j: s * u[j], near)[1] for s in (-1, 1)]
        if (reach := max(np.abs(end - start).sum() for end in ends)) > 0.01 * np.abs(start).sum():
            assert np.abs(options[0].direction - start).sum() >= 0.5 * reach, seed


def test_fewer_alternatives_are_returned_if_fewer_exist():
    packages = c.Packages({"x": {"a": 1}, "y": {"b": 1}, "z": {"c": 1}})
    with pytest.warns(lo.LocaloptWarning, match="Only 1 of the 3"):
        (other,) = lo.decide(simple([3, 2.95, 2]), packages).alternatives(3)
    assert (other.choices, other.gives_up) == (("y",), pytest.approx(0.05))
    with pytest.warns(lo.LocaloptWarning, match="Only 0 of the 2"):
        assert lo.decide(simple([3, 2]), c.LpBall(2)).alternatives(2, within=0) == []


@each_kind
@pytest.mark.parametrize("seeds", batches(4, 60))
def test_the_best_plan_in_whole_steps(seeds, costs):
    for seed, posed, decision in decided(seeds, costs=costs, linear=True):
        total = next(part for part in posed.parts if part.name == "total").equals
        step, size = abs(total) / 3, len(posed.budget)

        def whole(u, step=step, posed=posed, size=size):
            return [cp.multiply(posed.budget / step, u) == cp.Variable(size, integer=True)]

        best = posed.best(more=whole)[0]
        if best == -np.inf:
            with pytest.raises(c.EmptySetError, match="whole steps"):
                decision.rounded(step)
            continue
        plan = decision.rounded(step)
        assert_allclose(plan.direction / step, (plan.direction / step).round(), atol=1e-9)
        assert worth(plan) / posed.unit == pytest.approx(best, abs=1e-7), seed


def test_rounding_names_the_limit_in_the_way_and_leaves_ties_alone():
    posterior = simple([2, 1, 0.5])
    with pytest.raises(c.EmptySetError, match="limits: odd"):
        lo.decide(posterior, c.Box(-9, 9) & c.Total(equals=0.5, name="odd")).rounded(2)
    decision = lo.decide(posterior, c.Box(-9.5, 9.5))
    assert decision.rounded(2).direction.tolist() == [8, 0, -8]
    assert decision.simplest(0.3).rounded(2).direction.tolist() == [8, 0, -2]


@needs("pyscipopt")
def test_rounding_in_a_ball_matches_brute_force():
    grid = np.array(list(itertools.product(range(-5, 6), repeat=3))) * 1e9
    best = (grid[np.linalg.norm(grid, axis=1) <= 4.4e9] @ [1, 0.3, -0.6]).max()
    plan = lo.decide(simple([2, 1.3, 0.4]), c.LpBall(2, 4.4e9)).rounded(1e9)
    assert plan.value == pytest.approx(best)


def test_a_derived_plan_has_no_prices_of_its_own():
    limits = c.Box(-1, 1, name="box") & c.Gross(rises=1.5, name="rises") & c.NoCuts("c", name="c")
    decision = lo.decide(simple([3, 1.1, 0.5]), limits)
    plan = pickle.loads(pickle.dumps(decision.simplest(0.3)))
    assert plan.explain()["binding"].to_dict() == {"box": False, "rises": False, "c": True}
    assert plan.explain()[["shadow_price", "welfare_cost"]].isna().all(axis=None)
    assert plan.best.value == decision.value
    assert "gives up 0.615, or 30%" in repr(plan)
    assert "What follows is of the best plan" in repr(plan.why("a"))
    with pytest.raises(lo.LocaloptError, match="decision.best.frontier"):
        plan.frontier("box", [1])


@pytest.mark.parametrize("seeds", batches(4, 80))
def test_the_least_easing(seeds):
    for seed in seeds:
        posed = problem(seed)
        w, floor = posed.weights, 0.3 * posed.weights.sum()
        limits = posed.limits & c.Total(at_least=floor * posed.unit, where="p1", name="much")
        table = lo.relax(posed.posterior, limits).to_frame()
        most = posed.best(lambda u, w=w: w[1] * u[1])[0]
        assert table.loc["much", "ease_by"] / posed.unit == pytest.approx(floor - most, rel=2e-6), (
            seed
        )
        if most > -np.inf:
            kept = floor - table.loc["much", "ease_by"] / posed.unit - 1e-10
            value = posed.best(more=lambda u, w=w, kept=kept: [w[1] * u[1] >= kept])[0]
            assert table.loc["much", "value"] / posed.unit == pytest.approx(value, abs=1e-4), seed


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e9])
def test_each_kind_of_limit_is_eased_in_its_own_units(unit):
    posterior = simple([2, 1.5, 1.2, 0.5])
    limits = (
        c.Box(0, 0.1, scale=[10 * unit] * 4) & c.AtMost(2) & c.Total(equals=3.5 * unit) & c.NoCuts()
    )
    with pytest.raises(c.EmptySetError, match="lo.relax"):
        lo.decide(posterior, limits)
    table = lo.relax(posterior, limits).to_frame()
    assert_allclose(table["ease_by"], [0.075, 2, 1.5 * unit, np.inf], rtol=1e-6)
    assert_allclose(table["value"] / unit, [2.625, 1.45, 1.5, np.nan], rtol=1e-6)
    small = c.Box(-unit, unit) & c.MinimumChange(3 * unit) & c.Total(at_least=unit / 2)
    assert_allclose(lo.relax(posterior, small).to_frame()["ease_by"] / unit, [2, 2, 0.5], rtol=1e-6)
    tight = c.Box(-unit, unit) & c.MinimumChange(2 * unit) & c.Total(at_least=unit)
    assert_allclose(lo.relax(posterior, tight).to_frame()["ease_by"] / unit, 1, rtol=1e-5)
    assert lo.relax(posterior, c.Box(-1, 1)).to_frame()["ease_by"].tolist() == [0]


def test_a_difference_parts_new_evidence_from_a_new_plan():
    before, after = (lo.decide(simple(x), c.Box(-1, 1)) for x in ([2, 0.5], [1.5, 1.25, 3]))
    found = lo.difference(before, after)
    assert found.to_frame()["moved"].to_dict() == {"a": 0, "b": 2, "c": 1}
    assert (found.gain, found.revalued, found.to_frame()["gain"].sum()) == (1.25, -1.25, 1.25)
    assert lo.difference(after, before).by("type")["moved"].tolist() == [-3]
    with pytest.raises(lo.LocaloptError, match="not a Series"):
        lo.difference(before, after.direction)


@warns_of("stopped", "ran out")
def test_a_search_that_is_out_of_time_says_only_what_it_proved():
    posed = next(p for p in map(problem, itertools.count()) if "AtMost" in repr(p.limits))
    decision = lo.decide(posed.posterior, posed.limits)
    exact, hurried = (decision.ranges(time_limit=x).to_frame() for x in (None, 1e-9))
    assert (hurried["least"] <= exact["least"]).all()
    assert (hurried["most"] >= exact["most"]).all()
    assert exact["exact"].all()
    assert not hurried["exact"].all()
    assert decision.simplest(time_limit=1e-9).gap > 0
    assert math.isnan(
        decision.why(decision.direction.abs().idxmax(), time_limit=1e-9).turning_point
    )
    assert "time ran out" in repr(decision.alternatives(time_limit=1e-9))
