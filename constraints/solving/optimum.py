"""The best change in a set, and what each constraint does to it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from constraints.base.arrays import Floats
from constraints.base.errors import ConstraintError, SolverError, suggestion
from constraints.base.process import warn
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.billing import Bill, bill_in
from constraints.solving.compiled_set import CompiledSet
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.effort import Effort, checked_seconds, relative_gap
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.tolerances import ACCEPTED, DUST
from constraints.solving.promise_prices import price_to_keep

_SOLVERS = ("clarabel", "scs", "highs")
_LEFT_BLANK = "A search stopped before it proved its answer, so that value is left blank."


class Optimum:
    """The result of ``ConsiderationSet.maximize``.

    Attributes
    ----------
    direction : pandas.Series, shape (J,)
        The maximiser; of several, the one of least Euclidean norm.
    value : float
        gradient'direction, less any diminishing returns.
    penalty : float
        What it pays for breaking soft limits. The direction maximises ``value - penalty``.
    broken : DataFrame
        By soft limit that it breaks: the ``excess`` summed over its rows, its ``penalty``, and the
        ``groups`` or first few ``policies`` that break it.
    tie_broken : bool
        Whether other changes were as good.
    choices : tuple of str
        The packages and the sides of unions that the direction lies in.
    gap : float
        The most by which ``value`` can fall short of the best, as a share of that. It is 0 unless
        a search over yes-or-no choices stopped early.

    Examples
    --------
    >>> from constraints import LpBall
    >>> round(LpBall(2).maximize([3, 4]).value, 6)
    5.0
    """

    def __init__(
        self,
        program: CompiledSet,
        gradient: Floats,
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> None:
        if solver is not None and (solver := str(solver).lower()) not in _SOLVERS:
            raise ConstraintError(f"There is no solver {solver!r}. {suggestion(solver, _SOLVERS)}")
        self._compiled, self._gradient, self._time_limit = (
            program,
            gradient,
            checked_seconds(time_limit),
        )
        self._answer, self._number = program.maximize(
            gradient, Effort.starting_now(solver, time_limit)
        )
        self.direction = pd.Series(
            self._answer.direction, program.names, name="direction", copy=True
        )
        self._bill = bill_in(program, self._number, self._answer.direction)
        self.value = float(gradient @ self._answer.direction - self._bill.falls.sum())
        self.penalty = self._bill.penalty
        self.tie_broken = self._answer.tied
        self.choices = program.choices[self._number]
        ceiling = self._answer.ceiling
        self.gap = 0.0 if ceiling is None else relative_gap(self.value - self.penalty, ceiling)
        if self.gap:
            cause = "time limit" if time_limit is not None else "integer solver's precision"
            warn(
                f"The search stopped at the {cause}. The plan keeps every limit, but may fall "
                f"short of the best by up to {100 * self.gap:.3g}%."
            )
        elif self._answer.doubt is not None:
            warn(f"The plan has the best value, but {self._answer.doubt}.")
        with suppress(SolverError):  # the plan itself has passed the check
            if self.value < 0 and not program.allows_no_change:
                warn("The set does not allow 'no change', and the best change lowers welfare.")

    @property
    def broken(self) -> pd.DataFrame:
        return self._bill.table(self.direction.index)

    def __repr__(self) -> str:
        changed = np.count_nonzero(self.direction)
        return f"<Optimum: value {self.value:.6g}, {changed} of {len(self.direction)} changed>"

    def explain(self, *, by_group: bool = False) -> pd.DataFrame:
        """A row per constraint, and with ``by_group`` one more for each group it holds within.

        ``binding``: the direction lies on its edge, or it rules out a better one.
        ``shadow_price``: welfare gained per unit by which its limits are moved outward, given any
        yes-or-no choices; NaN for those choices themselves.
        ``welfare_cost``: welfare gained without it; inf if that is unbounded, and NaN if
        either search stopped short of a proof. Both are after any penalties.
        ``price_to_keep``, if the set has soft limits: the least price at which each is kept.
        """
        compiled, gradient = self._compiled, self._gradient
        answer, chosen = self._answer, compiled.alternatives[self._number]
        prices = chosen.prices(gradient, answer)
        least_unit = chosen.relaxed.scaled.units[: len(gradient)].min()
        dust = DUST * np.abs(gradient) @ (np.abs(answer.direction) + ACCEPTED * least_unit)
        handles, rows = compiled.handles(by_group=by_group), []
        for owner, group in handles.values():
            limits = [x for x in chosen.limits if x.owner == owner and group in (None, *x.groups)]
            without = (
                compiled.alternatives_with(set(range(len(compiled.labels))) - {owner})
                if group is None
                else compiled.relaxed(owner, np.inf, group).alternatives
            )
            cost = np.nan if self.gap else self._best_value(without) - self.value + self.penalty
            cost = 0.0 if cost <= dust else cost
            binding = prices.binds(owner, group) or bool(limits and cost > 0)
            price = prices.price(owner, group)
            for limit in limits:
                if limit.switching is not None:
                    place = None if group is None else list(limit.groups).index(group)
                    binding |= limit.switching.binds(answer.direction / limit.factor, place)
                    price = np.nan
            rows.append((binding, price, cost))
        index = pd.Index(list(handles), name="constraint")
        table = pd.DataFrame(rows, index, ["binding", "shadow_price", "welfare_cost"])
        if promises := {limit.owner for limit in compiled.limits if limit.is_promise}:
            table["price_to_keep"] = pd.Series(
                {compiled.labels[owner]: self._price_to_keep(owner) for owner in promises}
            )
        return table

    def _price_to_keep(self, owner: int) -> float:
        effort = Effort.starting_now(None, self._time_limit)
        try:
            return price_to_keep(self._compiled, owner, self._gradient, effort)
        except OutOfTime:
            warn(_LEFT_BLANK)
            return np.nan

    def frontier(self, constraint: str, by: Iterable[float]) -> pd.Series:
        """The best value as one constraint, named as in ``explain``, is relaxed by each amount.

        A negative amount tightens it. The value is after any penalties, and NaN where the set is
        then empty.
        """
        compiled, handles = self._compiled, self._compiled.handles(by_group=True)
        if constraint not in handles:
            hint = suggestion(constraint, handles)
            raise ConstraintError(f"The set has no constraint {constraint!r}. {hint}")
        owner, group = handles[constraint]
        given = pd.Series(list(by) if np.iterable(by) else [by], dtype=object)
        amounts = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float)
        if not len(amounts) or not np.isfinite(amounts).all():
            raise ConstraintError("by= must hold one or more finite amounts.")
        limits = [limit for limit in compiled.limits if limit.owner == owner]
        if not any(limit.switching or limit.form.rows["loosen"].any() for limit in limits):
            raise ConstraintError(f"{constraint} has no limit that could be moved.")
        values = [self._best_value(compiled.relaxed(owner, x, group).alternatives) for x in amounts]
        series = pd.Series(values, pd.Index(amounts, name="relaxed_by"), name="welfare")
        return series.replace(-np.inf, np.nan)

    def _best_value(self, alternatives: list[CompiledAlternative]) -> float:
        """Each search gets the time that the first had. NaN, with a warning, if that runs out."""
        effort, value = Effort.starting_now(None, self._time_limit), np.nan
        with suppress(OutOfTime):
            value = float(np.max([each.support(self._gradient, effort) for each in alternatives]))
        if np.isnan(value):
            warn(_LEFT_BLANK)
        return value


class Solved(NamedTuple):
    """What other questions start from. ``number`` is that of the alternative that was chosen."""

    limits: CompiledSet
    gradient: Floats
    answer: Answer
    number: int
    bill: Bill
    time_limit: float | None

    @property
    def chosen(self) -> CompiledAlternative:
        return self.limits.alternatives[self.number]

    @property
    def worth(self) -> float:
        """After all costs."""
        return float(self.gradient @ self.answer.direction) - self.bill.total


def solved(optimum: Optimum) -> Solved:
    keys = "compiled", "gradient", "answer", "number", "bill", "time_limit"
    return Solved(*(vars(optimum)[f"_{key}"] for key in keys))
