import io
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

import localopt as lo
from constraints import Box, LpBall, Total
from tests.support import AWKWARD_NAMES, needs_data, noisy_menu, small_menu, warns_of


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def assert_legible(ax):
    ax.figure.canvas.draw()
    for labels in (ax.texts, ax.get_xticklabels(), ax.get_yticklabels()):
        boxes = [Text.get_window_extent(label) for label in labels]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def assert_most_moved_are_labelled(posterior, quantity):
    ax, table = lo.plots.shrinkage(posterior, quantity=quantity), posterior.to_frame()
    most = (table[quantity] - table[f"raw_{quantity}"]).abs().nlargest(6).index
    assert [label.get_text().replace("\n", " ") for label in ax.texts] == list(most)
    assert_legible(ax)


@pytest.mark.parametrize("quantity", ["wtp", "cost"])
def test_shrinkage_labels_the_six_most_moved_without_overlap(posteriors, quantity):
    assert_most_moved_are_labelled(posteriors["npmle"], quantity)


@needs_data
@pytest.mark.parametrize("rule", [lo.Gaussian(), lo.NPMLE()])
@pytest.mark.parametrize("quantity", ["wtp", "cost"])
def test_shrinkage_on_the_real_table(real_menu, rule, quantity):
    assert_most_moved_are_labelled(rule.fit(real_menu), quantity)


def test_ten_thousand_policies_make_a_small_legible_figure():
    rng, buffer = np.random.default_rng(0), io.BytesIO()
    ax = lo.plots.shrinkage(lo.Gaussian().fit(noisy_menu(rng, rng.standard_t(2, (10_000, 2)))))
    assert_legible(ax)
    ax.figure.savefig(buffer, format="svg")
    assert buffer.tell() < 300_000


def test_the_plane_puts_raised_policies_above_the_line_in_blue(posteriors):
    decision = lo.decide(posteriors["gaussian"], LpBall(2), mu=2, eta=1.5)
    ax = lo.plots.plane(decision)
    points = np.vstack([layer.get_offsets() for layer in ax.collections])
    colours = np.vstack([layer.get_facecolors() for layer in ax.collections])
    x, y = ax.lines[0].get_data()
    assert (len(ax.collections), len(points)) == (3, 120)
    assert_allclose(y, 2 * x)
    clear = abs(points @ [-2, 1]) > 0.01
    assert np.array_equal((points @ [-2, 1] > 0)[clear], (colours[:, 2] > colours[:, 0])[clear])
    assert "synthetic" in ax.get_title().replace("\n", " ")


def test_the_prior_is_drawn_in_original_units(posteriors):
    ax = lo.plots.prior(posteriors["gaussian"])
    centres = np.vstack([layer.get_offsets() for layer in ax.collections])
    assert_allclose(centres, posteriors["gaussian"].prior.to_frame()[["cost", "wtp"]])
    assert len(lo.plots.prior(posteriors["npmle"]).collections[0].get_sizes()) > 20
    with pytest.raises(lo.LocaloptError, match="no prior"):
        lo.plots.prior(posteriors["plug-in"])


def test_bars_and_lines_show_the_results_own_numbers(posteriors):
    limits = LpBall(2, name="ball") & Box(-0.2, name="floor")
    decisions = [lo.decide(posterior, limits) for posterior in posteriors.values()]
    ax = lo.plots.changes(decisions)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert_allclose(
        [bars.datavalues for bars in ax.containers], [d.direction[names] for d in decisions]
    )
    ax = lo.plots.constraint_costs(decisions[0])
    assert ax.containers[0].datavalues[0] == decisions[0].explain().loc["floor", "welfare_cost"]
    assert ax.texts[1].get_text() == "unbounded"
    frontier = decisions[0].frontier("floor", [0, 0.1])
    assert_allclose(
        lo.plots.frontier(frontier).lines[0].get_ydata(), frontier.to_frame()["welfare"]
    )


def test_the_comparison_shows_its_sampling_error_and_the_simulation_six_panels():
    result = lo.compare(small_menu(), LpBall(2), rules=[lo.PlugIn()], draws=3)
    row = result.to_frame().iloc[0]
    bar = lo.plots.comparison(result).collections[0].get_segments()[0]
    assert_allclose(bar[:, 0], row["welfare"] + np.array([-2, 2]) * row["sampling_se"])
    study = lo.simulate(small_menu(), [5, 9], rules=[lo.PlugIn()], replications=2)
    panels = lo.plots.simulation(study)
    assert panels.shape == (3, 2)
    assert list(panels[2, 1].lines[0].get_ydata()) == study.to_frame()["regret"][[2, 5]].tolist()


@pytest.mark.parametrize("figure", ["changes", "sweep", "constraint_costs", "plane"])
def test_names_are_drawn_as_text_on_the_axes_given(figure):
    posterior = lo.PlugIn().fit(
        small_menu(8, names=AWKWARD_NAMES, types=["$x^2$ $", "_hidden"] * 4)
    )
    limits = LpBall(2, name="$x^2$ $")
    result = (
        lo.sweep(posterior, limits, [1, 2]) if figure == "sweep" else lo.decide(posterior, limits)
    )
    ax, buffer = pyplot.subplots()[1], io.StringIO()
    assert getattr(lo.plots, figure)(result, ax) is ax
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(buffer, format="svg")
    assert ">$x^2$ $</text>" in buffer.getvalue()
    assert figure != "plane" or ">_hidden</text>" in buffer.getvalue()


def test_the_plane_is_linear_labels_its_main_policies_and_keeps_outliers_in_sight(posteriors):
    decision = lo.decide(posteriors["plug-in"], LpBall(2, 1e9))
    ax = lo.plots.plane(decision, currency="$")
    points = np.concatenate([dots.get_offsets() for dots in ax.collections])
    assert (ax.get_xscale(), ax.get_yscale(), len(points)) == ("linear", "linear", 120)
    assert ax.get_ylim()[0] < points[:, 1].min() < points[:, 1].max() < ax.get_ylim()[1]
    assert ax.get_ylim()[1] < decision.to_frame()["wtp"].max()
    labels = [" ".join(label.get_text().split()) for label in ax.texts]
    assert labels[0].startswith(decision.to_frame()["welfare"].idxmax())
    assert ax.figure.axes[1].get_yticklabels()[-1].get_text().startswith(r"\$")


def test_shrinkage_treats_both_axes_alike(posteriors):
    ax = lo.plots.shrinkage(posteriors["gaussian"])
    assert (ax.get_xlim(), ax.get_xscale()) == (ax.get_ylim(), ax.get_yscale())


def test_each_set_of_a_comparison_has_its_own_axis(menu):
    sets = {"unit": LpBall(2), "dollars": LpBall(2, 1e9)}
    small, large = lo.plots.comparison(lo.compare(menu, sets, draws=2)).figure.axes
    assert np.ptp(large.get_xlim()) == pytest.approx(1e9 * np.ptp(small.get_xlim()))


def test_changes_are_sorted_by_the_advised_plan(posteriors):
    decisions = [lo.decide(each, LpBall(2)) for each in posteriors.values()]
    ax = lo.plots.changes(decisions, advised=decisions[1])
    names = [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]
    assert decisions[1].direction[names].is_monotonic_decreasing


@pytest.mark.parametrize(("name", "levels"), [("cap", [0.1, 0.3]), ("floor", [4, 3.8])])
@warns_of("does not allow 'no change'")
def test_a_frontier_shows_the_limits_level(posteriors, name, levels):
    limits = Box(-0.1, 0.1, name="cap") & Total(at_least=4, name="floor")
    frontier = lo.decide(posteriors["gaussian"], limits).frontier(name, [0, 0.2])
    assert list(lo.plots.frontier(frontier).lines[0].get_xdata()) == pytest.approx(levels)
