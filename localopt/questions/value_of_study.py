"""Which policy is most worth another study."""

import textwrap
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from constraints.bridge import CompiledSet, compile_set
from localopt.base import checks
from localopt.base.arrays import Floats, Mask
from localopt.base.briefed import Briefed
from localopt.base.errors import LocaloptError
from localopt.base.messages import progress_bar, warn
from localopt.base.money import Money
from localopt.base.result import Result, Summary
from localopt.inputs.preferences import Eta, Preferences
from localopt.inputs.restating import as_modelled, next_study_of
from localopt.inputs.views import reported
from localopt.planning.decision import Decision, limits_of, require_posterior
from localopt.planning.plan import preferences_of
from localopt.planning.preposterior import PolicyBelief, policy_beliefs
from localopt.planning.replanning_gain import Response
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions import flags
from localopt.questions.given import Given
from localopt.questions.question import Question
from localopt.report.terms import Terms
from localopt.shrinkage.posterior import Posterior, caveat_of, policies_for_sets

_SHOWN = 8
_SIZES = (0.1, 0.25, 0.5, 1, 2, 4, 10, 25)
# How many policies a briefing tries: each takes about ten solves.
_TRIED_IF_CONVEX, _TRIED_IF_DISCRETE = 40, 8
_ORDINARY_SIZE = 200  # past this, fewer in proportion


def value_of_study(
    posterior: Posterior, V: Any, mu: float = 1.0, eta: Eta = 1.0, size: float = 1.0
) -> "StudyValues":
    """Rank policies by the welfare that one more study of each would add, by changing the plan.

    The prior is held fixed, so a study teaches nothing of other policies. So is the set, even if
    it reads estimates.

    Parameters
    ----------
    size : float
        Of the new study, relative to the evidence in the table: 4 halves its standard errors.
        In a pooled menu it also strays from its program as the others do, whatever its size.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import Box
    >>> table = lo.value_of_study(lo.Gaussian().fit(lo.example_menu()), Box(-1, 1)).to_frame()
    >>> bool((table["value"] <= table["value_if_perfect"]).all())
    True
    """
    preferences = Preferences.of(mu, eta, require_posterior(posterior).attributes)
    if posterior.menu is None or posterior.covariances is None:
        raise LocaloptError(
            "Valuing a study needs the standard errors of the evidence so far, and the rule's own "
            "covariances. Fit a rule to the table of estimates."
        )
    policies = policies_for_sets(posterior, preferences)
    compiled, size = compile_set(V, policies), checks.real(size, "size", 0, strict=True)
    return StudyValues(
        posterior, preferences, compiled, size, reads_estimates=policies.read_estimates
    )


class StudyValues(Result, Briefed):
    """The result of ``value_of_study``. Values are in the units of a decision's ``value``.

    Attributes
    ----------
    size : float
    base : float
        The gain of the best plan today, after any penalties.
    posterior, mu, eta
        As on a decision.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.value_of_study(posterior, LpBall(2)).by_size([1, 4], count=3).shape
    (3, 2)
    """

    def __init__(
        self,
        posterior: Posterior,
        preferences: Preferences,
        compiled: CompiledSet,
        size: float,
        *,
        reads_estimates: bool = False,
        only: Mask | None = None,
    ) -> None:
        self.posterior, self.provenance, self.size = posterior, posterior.provenance, size
        self._preferences, self._reads_estimates = preferences, reads_estimates
        self.mu, self.eta = preferences.mu, pd.Series(preferences.eta, posterior.names, name="eta")
        self._compiled, self._gradient = compiled, preferences.gradient(posterior.estimates)
        menu = posterior.menu
        if menu and {"studies", "conflict"} <= set(menu.attributes) and not next_study_of(menu):
            warn(
                "These rows were pooled, but no longer say how far one study strays from its "
                "program, so the value of a study may be too high. Pool the studies again."
            )
        self._today = compiled.any_best(self._gradient)
        self.base = self._today.value(self._gradient)
        values = np.empty((len(posterior), 3))
        only = np.ones(len(posterior), dtype=bool) if only is None else only
        beliefs = (pair for pair in policy_beliefs(posterior) if only[pair[0]])
        for row, belief in progress_bar("Studies", iterable=beliefs, total=int(only.sum())):
            values[row] = self._values(row, belief, [size])
        table = pd.DataFrame(values, posterior.names, ["value", "value_if_perfect", "error_bound"])
        self._table = table[only].sort_index().sort_values("value", ascending=False, kind="stable")

    def to_frame(self) -> pd.DataFrame:
        """By policy, best first: ``value``, ``value_if_perfect`` if it were known exactly, and an
        ``error_bound`` on the first from solving at only a few results of the study."""
        return self._table.copy()

    def by_size(self, sizes: Iterable[float], count: int = 5) -> pd.DataFrame:
        """The value of the ``count`` best studies, with a column for each size."""
        sizes = [
            checks.real(size, "size", 0, strict=True) for size in checks.several(sizes, "sizes")
        ]
        names = self._table.index[: checks.whole(count, "count", 1)]
        rows = self.posterior.names.get_indexer(names)
        beliefs = {row: belief for row, belief in policy_beliefs(self.posterior) if row in rows}
        values = [self._values(row, beliefs[row], sizes)[:-2] for row in rows]
        return pd.DataFrame(values, names, pd.Index(sizes, name="size"))

    def _values(self, row: int, belief: PolicyBelief, sizes: list[float]) -> list[float]:
        """For each size; if perfect; and the error bound for the first size."""
        contrast = self._preferences.contrast[row]
        spreads = [belief.after_study(contrast, self._errors(row, size)) for size in sizes]
        perfect = belief.if_perfect(contrast)
        response = Response.trace(partial(self._replanned, row), [perfect, *spreads])
        most = response.mean(perfect)
        error = float(response.brackets(spreads[0]).sum())
        return [*(min(response.mean(spread), most) for spread in spreads), most, error]

    def _errors(self, row: int, size: float) -> Floats:
        menu, (errors, is_blank) = self.posterior.menu, self._evidence
        assert menu is not None
        if (pooled := next_study_of(menu)) is None or is_blank[row]:
            return np.asarray(errors[row] / size)
        return pooled.errors(menu.names[row], size)

    @cached_property
    def _evidence(self) -> tuple[Floats, Mask]:
        """Each row's errors, and whether it has no estimate. A first study is a typical one."""
        menu = self.posterior.menu
        assert menu is not None
        errors, blank = as_modelled(menu).covariances.copy(), np.isnan(reported(menu))
        for column in (0, 1):
            errors[blank[:, column], column, column] = np.median(
                errors[~blank[:, column], column, column]
            )
        return errors, np.asarray(blank.any(axis=1))

    def _replanned(self, row: int, move: float) -> tuple[float, float]:
        gradient: Floats = self._gradient.copy()
        gradient[row] += move
        best = self._compiled.any_best(gradient)
        shift, dearer = best.direction - self._today.direction, best.loss - self._today.loss
        return max(float(gradient @ shift) - dearer, 0.0), float(shift[row])

    def _summary(self) -> Summary:
        notes = [
            f"The best plan today gains {Money().for_gains(self)(self.base)}. These are added "
            "to that, and a "
            "study is worth doing if it costs less."
        ]
        if self._reads_estimates:
            notes.append("Limits that read estimates, such as a net budget, were held as they are.")
        if caveat_of(self.posterior):
            notes.append(
                f"The {self.posterior.rule} rule is too sure of itself, so they may be low."
            )
        title = f"What another study would add, {self.posterior.rule} rule, size {self.size:g}"
        shown = self._table.head(_SHOWN)[["value", "value_if_perfect"]].map(Money())
        return Summary(title, shown, [line for note in notes for line in textwrap.wrap(note, 80)])


def studies_for(decision: Decision) -> StudyValues | None:
    """For a briefing, which cannot wait long. None if they cannot be valued, or not soon."""
    posterior, preferences = decision.posterior, preferences_of(decision)
    if posterior.menu is None or posterior.covariances is None or decision.gap:
        return None
    compiled = limits_of(decision)
    is_convex = len(compiled.alternatives) == 1 and not compiled.alternatives[0].discrete
    count = _TRIED_IF_CONVEX if is_convex else _TRIED_IF_DISCRETE
    count = max(_TRIED_IF_DISCRETE // 2, min(count, count * _ORDINARY_SIZE // len(posterior)))
    room = np.minimum(compiled.room(), 2 * np.abs(decision.direction).max())
    at_stake = pd.Series(room * preferences.variance(posterior.covariances) ** 0.5)
    only = (at_stake.rank(ascending=False, method="first") <= count).to_numpy()
    return StudyValues(posterior, preferences, compiled, 1.0, only=only)


def plot_value_of_study(
    result: StudyValues,
    ax: Axes | None = None,
    *,
    sizes: Iterable[float] = _SIZES,
    count: int = 5,
    currency: str = "",
    unit: float = 1,
    outcome: str | None = None,
) -> Axes:
    """The value of the ``count`` best studies against their size, and of knowing each exactly.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> studies = lo.value_of_study(lo.Gaussian().fit(lo.example_menu()), LpBall(2))
    >>> ax = lo.plots.value_of_study(studies, sizes=[0.5, 1, 2, 4])
    """
    checks.instance(result, StudyValues, "plots.value_of_study")
    table = result.by_size(sorted(sizes), min(count, len(style.COLOURS)))
    ax, entries, perfect = style.axes(ax), [], result.to_frame()["value_if_perfect"]
    along = table.columns.to_numpy(dtype=float)
    beyond = along.max() * max(np.ptp(np.log(along)) / 2, 2.0)
    for (name, values), colour, marker in zip(
        table.iterrows(), style.COLOURS, style.MARKERS, strict=False
    ):
        entries.append((ax.plot(along, values, color=colour, marker=marker, ms=4)[0], name))
        ax.plot([along[-1], beyond], [values.iloc[-1], perfect[name]], ":", color=colour)
        ax.plot(beyond, perfect[name], color=colour, marker=marker, ms=5, mfc="white")
    ax.set(
        xscale="log", xlabel="Size of the study, relative to the evidence so far", ylim=(0, None)
    )
    ax.set_xticks([*along, beyond], [*(f"{size:g}" for size in along), "exact"])
    ax.minorticks_off()
    style.in_money(ax, "y", "Welfare added", Money(currency, unit).for_gains(result, outcome))
    style.legend_below(ax, entries, columns=2)
    style.title(ax, "What another study would add", result)
    return ax


def best_studies(studies: StudyValues, money: Money, count: int) -> pd.DataFrame:
    table = studies.to_frame().head(count).rename_axis("Policy")
    table = table[table["value"] > max(1e-3 * table["value"].max(), 1e-9 * abs(studies.base))]
    words = {"value": "One more study", "value_if_perfect": "Knowing it exactly"}
    return table[list(words)].map(money).rename(columns=words)


def _facts(result: StudyValues, terms: Terms) -> dict[str, Any]:
    return {"studies": best_studies(result, terms.gains(result), 20)}


def _run(given: Given) -> StudyValues:
    limits, options = given.limits(), given.options
    return value_of_study(given.posterior(), limits, options.mu, given.eta(), options.size)


_SIZE = flags.Flag(
    "--size", "relative to the evidence so far (default: 1)", type=float, default=1.0
)
_FLAGS = (flags.RULE, flags.MU, flags.ETA, flags.SET, _SIZE)
QUESTION = Question(StudyValues, plot_value_of_study, _run, _FLAGS, "studies", _facts)
