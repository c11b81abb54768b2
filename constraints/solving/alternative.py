"""One alternative of a set: compiled limits that must all hold."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import pandas as pd

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import NO_OWNER, ConicForm, stack, whole_space
from constraints.base.errors import SolverError, UnboundedSetError
from constraints.compiling.compiler import Compiler
from constraints.compiling.switches import SizeFloor, Switching
from constraints.solving.checking.check import allowance
from constraints.solving.checking.written import WrittenSet
from constraints.solving.compiled_limit import CompiledLimit
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.convex import ConvexProblem
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime, best_point
from constraints.solving.engine.shadow_prices import ShadowPrices
from constraints.solving.engine.solvers import Status
from constraints.solving.engine.tolerances import ACCEPTED, DOMINANT, UNIT_RANGE

_UNHURRIED = Effort()
_Switched = Sequence[tuple[CompiledLimit, Switching]]


class CompiledAlternative:
    def __init__(self, limits: Sequence[CompiledLimit], names: pd.Index, ranks: Ints) -> None:
        self.limits, self._names, self._ranks, self._size = limits, names, ranks, len(names)
        self._switched = [(x, x.switching) for x in limits if x.switching is not None]
        is_asked = any(limit.takes_over for limit in limits)
        kept = {limit.owner for limit in limits if limit.role == "kept"}
        # A price that is nothing, or can never be due, needs no rows.
        self.active = [
            x
            for x in limits
            if x.role != "priced" or (x.price and x.owner not in kept and (is_asked or not x.view))
        ]
        form = stack([whole_space(self._size), *(limit.form for limit in self.active)])
        self.form = form.compacted()
        self.written = WrittenSet(tuple(x.written for x in self.active), form.used_columns())
        counted = [x for x in self.active if x.role == "hard" or not (is_asked or x.view)]
        prices = {column: limit.price for limit in counted for column in limit.paid.tolist()}
        self._paid = np.searchsorted(self.written.columns, list(prices))
        self._prices, self._fixed = np.array([*prices.values()]), sum(x.fixed for x in counted)
        self.slack = sum(limit.slack for limit in limits)

    @cached_property
    def hard(self) -> "CompiledAlternative":
        """Without what can be broken at a price."""
        limits = [limit for limit in self.limits if limit.is_hard]
        return self if len(limits) == len(self.limits) else self.of(limits)

    @cached_property
    def relaxed(self) -> ConvexProblem:
        """Without its yes-or-no choices."""
        return self._unswitched(self.form)

    @property
    def discrete(self) -> bool:
        return bool(self._switched) or len(self.form.integers) > 0

    def of(self, limits: Sequence[CompiledLimit]) -> "CompiledAlternative":
        """Another, for the same policies."""
        return CompiledAlternative(limits, self._names, self._ranks)

    def objective(self, gradient: Floats) -> Floats:
        """Over as many of the form's columns as have a part in it."""
        if not len(self._paid):
            return gradient
        weights = np.pad(gradient, (0, self._paid.max() + 1 - len(gradient)))
        weights[self._paid] = -self._prices
        return weights

    def may_hold(self, effort: Effort = _UNHURRIED) -> bool:
        """True if it is bounded. Otherwise it is empty, or else this is an error."""
        if np.isfinite(self.relaxed.bounds.reach[: self._size]).all():
            return True
        free = self.hard.relaxed.free_policy
        if free is not None and not self.hard.is_empty(effort):
            soft = " Soft limits and diminishing returns do not count." * (self.hard is not self)
            raise UnboundedSetError(
                f"The set is unbounded: the change in {self._names[free]!r} has no limit in at "
                f"least one direction{', yes-or-no limits aside' * bool(self._switched)}.{soft} "
                "Add a ball or a box that covers every policy."
            )
        return free is None

    def maximize(self, gradient: Floats, effort: Effort = _UNHURRIED) -> Answer | None:
        """None if it is empty."""
        return self._best(self.relaxed, gradient, effort) if self.may_hold(effort) else None

    def at_rest(self) -> Answer | None:
        """No change, if that is plainly allowed: the plan to fall back on when time runs out."""
        x = self.written.settled(np.zeros(self.form.width))
        return (
            None if self.written.first_broken(x) else self._with_loss(Answer(x[: self._size], x=x))
        )

    def ceiling(self, gradient: Floats) -> float:
        """A bound on the value that needs no solver."""
        gradient = self.objective(gradient)
        bounds, earning = self.relaxed.bounds, np.flatnonzero(gradient)
        best = np.where(gradient[earning] > 0, bounds.upper[earning], bounds.lower[earning])
        return float(gradient[earning] @ best) - self._fixed

    def prices(self, gradient: Floats, best: Answer) -> ShadowPrices:
        """At the maximiser, given its yes-or-no choices.

        Big-M rows stay out of it: they repeat the other limits, and would hide their prices.
        """
        direction = best.direction
        binding = [(x, s) for x, s in self._switched if s.binds(direction / x.factor)]
        floors = [(x, s) for x, s in self._switched if isinstance(s, SizeFloor)]
        # A count with room to spare holds nothing at zero, unless policies must move in groups.
        for held in (binding + floors, self._switched):
            again = self.maximize_with_choices_of(best, gradient, held)
            if again is not None and again.solved is not None and again.x is not None:
                difference = abs(again.value(gradient) - best.value(gradient))
                if difference <= 2 * allowance(self.objective(gradient), again.x):
                    return ShadowPrices(*again.solved, self.objective(gradient))
        raise SolverError("The solver could not find the best change again to price its limits.")

    def maximize_with_choices_of(
        self, answer: Answer, gradient: Floats, held: _Switched | None = None
    ) -> Answer | None:
        problem = self.with_choices_of(answer, held)
        return self._with_loss(problem.maximize(self.objective(gradient), slack=self.slack))

    def with_choices_of(self, answer: Answer, held: _Switched | None = None) -> ConvexProblem:
        """With its integers fixed, and its yes-or-no choices, or else only those ``held``."""
        form = self.form
        if len(form.integers):
            assert answer.x is not None
            form = form.with_pattern(answer.x[form.integers["column"]])
        for limit, switching in self._switched if held is None else held:
            lower, upper = switching.pattern(answer.direction / limit.factor)
            form = form.boxed(switching.columns, limit.factor * lower, limit.factor * upper)
        return self._unswitched(form)

    def support(self, gradient: Floats, effort: Effort = _UNHURRIED) -> float:
        """The supremum of gradient'v: inf if there is none, -inf if it is empty.

        It is NaN if the search stopped before it was proved.
        """
        if not self.discrete:
            return self.relaxed.support(self.objective(gradient), self.slack) - self._fixed
        if self.hard.relaxed.free_policy is None:
            return self._discrete_support(self.relaxed, gradient, effort)
        # Integer solvers need bounds, so see whether the value grows with a distant box.
        boxes = (self._boxed(multiple * DOMINANT) for multiple in (1, 2))
        near, far = (self._discrete_support(box, gradient, effort) for box in boxes)
        return far if np.isclose(far, near, ACCEPTED, atol=0) or np.isnan(far + near) else np.inf

    def is_empty(self, effort: Effort = _UNHURRIED) -> bool:
        return self.support(np.zeros(self._size), effort) == -np.inf

    def with_switches(self, relaxed: ConvexProblem, gradient: Floats) -> ConvexProblem | None:
        """With boolean columns for the yes-or-no choices; None if it is found empty."""
        if not self._switched:
            return relaxed
        if (bounds := big_m(relaxed, gradient)) is None:
            return None
        v = cp.Variable(self._size)
        compiler = Compiler(self._names, self._ranks, {id(v)}, relaxed.form.width)
        forms = [relaxed.form]
        for limit, switching in self._switched:
            lower, upper = (bound / limit.factor for bound in bounds)
            constraints = switching.constraints(v, lower, upper, limit.written.relaxation)
            forms.append(compiler.compile(constraints, limit.factor, NO_OWNER))
        return ConvexProblem(stack(forms), self.written)

    def _unswitched(self, form: ConicForm) -> ConvexProblem:
        return ConvexProblem(form, self.written.only(lambda limit: limit.yes_or_no is None))

    def _boxed(self, multiple: float) -> ConvexProblem:
        unit = self.relaxed.scaled.units[: self._size].max()
        for limit, switching in self._switched:
            if isinstance(switching, SizeFloor):
                unit = max(unit, limit.factor * switching.least.max())
        reach = np.full(self._size, multiple * unit)
        return self._unswitched(self.form.boxed(np.arange(self._size), -reach, reach))

    def _best(self, relaxed: ConvexProblem, gradient: Floats, effort: Effort) -> Answer | None:
        objective = self.objective(gradient)
        problem = self.with_switches(relaxed, objective)
        if problem is None:
            return None
        try:
            return self._with_loss(best_point(problem, objective, effort, self.slack))
        except OutOfTime as stop:
            raise OutOfTime(stop.ceiling - self._fixed) from None

    def best_in(self, problem: ConvexProblem, gradient: Floats, slack: float) -> Answer | None:
        """Any maximiser over a narrower form with the same columns."""
        return best_point(problem, self.objective(gradient), Effort(breaks_ties=False), slack)

    def _with_loss(self, answer: Answer | None) -> Answer | None:
        if answer is None or answer.x is None:
            return answer
        ceiling = None if answer.ceiling is None else answer.ceiling - self._fixed
        loss = float(self._prices @ answer.x[self._paid]) + self._fixed
        return replace(answer, loss=loss, ceiling=ceiling)

    def _discrete_support(self, relaxed: ConvexProblem, gradient: Floats, effort: Effort) -> float:
        if (answer := self._best(relaxed, gradient, replace(effort, breaks_ties=False))) is None:
            return -np.inf
        return answer.value(gradient) if answer.ceiling is None else np.nan


def big_m(problem: ConvexProblem, gradient: Floats) -> tuple[Floats, Floats] | None:
    """Finite bounds on each change in a bounded problem; None if it is empty.

    Bounds far beyond the best change cost the integer solver its accuracy, so those are tightened.
    """
    verdict, size = problem.solve(gradient, slack=np.inf), problem.form.size
    if verdict.status is Status.EMPTY:
        return None
    lower, upper = problem.bounds.lower[:size].copy(), problem.bounds.upper[:size].copy()
    units = verdict.scaled.units[:size]
    for column in np.flatnonzero(np.maximum(-lower, upper) > UNIT_RANGE * units):
        axis, slack = np.eye(1, size, int(column))[0], ACCEPTED * units[column]
        low, high = (problem.solve(sign * axis, slack=slack).x[column] for sign in (-1, 1))
        padding = slack + ACCEPTED * max(abs(low), abs(high))
        lower[column], upper[column] = low - padding, high + padding
    return lower, upper
