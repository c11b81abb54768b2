"""How the decision changes with mu and eta, which planners rarely know well."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from localopt.base import checks
from localopt.base.money import Money
from localopt.base.result import Result, Summary
from localopt.inputs.preferences import Eta, every_pair
from localopt.planning.decision import Decider, Decision, require_posterior
from localopt.plots import style
from localopt.plots.style import Axes
from localopt.questions.question import Question
from localopt.shrinkage.posterior import Posterior


def sweep(
    posterior: Posterior,
    consideration_set: Any,
    mu: float | Iterable[float] = 1.0,
    eta: Eta | Sequence[Eta] = 1.0,
    *,
    time_limit: float | None = None,
) -> "Sweep":
    """Decide at each value of ``mu`` and ``eta``. The arguments are otherwise those of ``decide``.

    A list of etas is swept, unless it is a number for each policy.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.sweep(posterior, LpBall(2), mu=[1, 2], eta=[1, {"child": 2, "default": 1}]).values.size
    4
    """
    size = len(require_posterior(posterior))
    if isinstance(eta, list | tuple) and len(eta) == size and all(isinstance(x, Real) for x in eta):
        eta = np.array(eta)
    pairs = every_pair(mu, eta, posterior.attributes)
    decider = Decider(posterior, consideration_set)
    decisions = [decider.decide(each, time_limit=time_limit) for each in pairs.values()]
    etas = [label for _, label in pairs]
    return Sweep(decisions, etas if len(set(etas)) > 1 else None)


class Sweep(Result):
    """The result of ``sweep``.

    Attributes
    ----------
    directions : DataFrame
        By policy, with a column for each mu, or for each mu and eta.
    values, penalties : Series
        At each mu, the welfare gain, and what is paid for breaking soft limits.
    signs : Series
        By policy: "raise", "cut" or "unchanged" if that holds at every mu, and else "varies".

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> posterior = lo.Gaussian().fit(lo.example_menu())
    >>> lo.sweep(posterior, LpBall(2), mu=[0.5, 3]).directions.shape
    (120, 2)
    """

    def __init__(self, decisions: Sequence[Decision], etas: Sequence[str] | None = None) -> None:
        self.provenance, self._rule = decisions[0].provenance, decisions[0].posterior.rule
        columns = pd.Index([decision.mu for decision in decisions], name="mu")
        if etas is not None:
            columns = pd.MultiIndex.from_arrays([columns, etas], names=["mu", "eta"])
        changes = np.column_stack([decision.direction for decision in decisions])
        self.directions = pd.DataFrame(changes, decisions[0].direction.index, columns)
        self.values = pd.Series([decision.value for decision in decisions], columns, name="welfare")
        self.penalties = pd.Series(
            [decision.penalty for decision in decisions], columns, name="penalty"
        )
        sign = np.sign(self.directions.to_numpy())
        kept = [(sign == value).all(axis=1) for value in (1, -1, 0)]
        labels = np.select(kept, ["raise", "cut", "unchanged"], "varies")
        self.signs = pd.Series(labels, self.directions.index, name="sign")

    def to_frame(self) -> pd.DataFrame:
        """By policy: the direction at each mu, and ``sign``."""
        keys = self.directions.columns.to_frame().itertuples(index=False)
        headings = [", eta=".join([f"mu={mu:.12g}", *eta]) for mu, *eta in keys]
        table = self.directions.set_axis(headings, axis=1)
        return table.assign(sign=self.signs)

    def _summary(self) -> Summary:
        table = self.values.map(Money()).to_frame()
        table["raised"], table["cut"] = (self.directions > 0).sum(), (self.directions < 0).sum()
        if self.penalties.any():
            table["penalty"] = self.penalties.map(Money())
        count = {
            label: (self.signs == label).sum() for label in ("raise", "cut", "unchanged", "varies")
        }
        what = " and ".join(self.directions.columns.names)
        note = f"At every {what}, " + (
            "{raise} are raised, {cut} cut and {unchanged} unchanged; {varies} vary."
        )
        return Summary(
            f"Decisions across {what}, {self._rule} rule", table, [note.format_map(count)]
        )


def _setting(key: Any) -> str:
    return f"{key[0]:.3g}\n{style.text(key[1], 10)}" if isinstance(key, tuple) else f"{key:.3g}"


def plot_sweep(
    result: Sweep, ax: Axes | None = None, *, count: int = 20, currency: str = "", unit: float = 1
) -> Axes:
    """The change at each mu, for the ``count`` that move most. Bold ones keep their sign.

    Examples
    --------
    >>> import localopt as lo
    >>> from constraints import LpBall
    >>> ax = lo.plots.sweep(lo.sweep(lo.Gaussian().fit(lo.example_menu()), LpBall(2), [0.5, 1, 3]))
    """
    checks.instance(result, Sweep, "plots.sweep")
    directions: pd.DataFrame = result.directions
    shown = directions.loc[directions.abs().max(axis=1).nlargest(count).index]
    shown = shown.iloc[np.argsort(-shown.mean(axis=1).to_numpy())]
    ax, values = style.axes(ax, 1.4 + 0.22 * len(shown)), shown.to_numpy()
    style.colour_bar(
        ax,
        ax.imshow(values, style.CUT_TO_RAISE, style.change_norm(values), aspect="auto"),
        Money(currency, unit),
    )
    every = range(0, shown.shape[1], -(-shown.shape[1] // 8))
    ax.set_xticks(every, [_setting(shown.columns[i]) for i in every], fontsize=9)
    ax.set_yticks(range(len(shown)), [style.text(name, 34, 1) for name in shown.index], fontsize=9)
    for label, name in zip(ax.get_yticklabels(), shown.index, strict=True):
        label.set_fontweight("normal" if result.signs[name] == "varies" else "bold")
    what = " and ".join(shown.columns.names)
    ax.set_xlabel(f"{what} (bold: same sign at every one)")
    style.title(ax, f"The largest changes across {what}", result)
    return ax


QUESTION = Question(Sweep, plot_sweep)
