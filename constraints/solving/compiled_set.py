"""A set compiled for one table of policies, ready to maximise over again and again."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import NO_OWNER
from constraints.base.errors import ConstraintError, EmptySetError, SolverError, suggestion
from constraints.base.policies import Policies
from constraints.compiling.outline import Outline
from constraints.compiling.shapes import Shape
from constraints.solving import membership
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.checking.check import allowance
from constraints.solving.checking.written import MEMBERSHIP_TOLERANCE, WrittenSet
from constraints.solving.compiled_limit import (
    CompiledLimit,
    as_written,
    compile_limits,
    distinct_labels,
)
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.closed_forms import by_closed_form
from constraints.solving.engine.effort import Effort, progress_bar
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.ties import best_of

_SOLVERS = ("clarabel", "scs", "highs")


class CompiledSet:
    """Pickles once compiled, whatever the set was made of.

    Attributes
    ----------
    labels : list of str
        The constraints, as the user knows them. A limit's ``owner`` indexes this list.
    choices : list of tuple of str
        For each alternative, the packages and the sides of unions that make it up.
    ball_orders : set of float
        The p of every ball that covers all policies.
    """

    def __init__(self, outline: Outline, policies: Policies) -> None:
        self.names, self._policies, self._sources = policies.names, policies, outline.limits
        self._members = [alternative.limits for alternative in outline.alternatives]
        self.choices = [alternative.choices for alternative in outline.alternatives]
        self.labels = distinct_labels(outline.limits)[0]
        self.ball_orders = {limit.ball_order for limit in outline.limits if limit.ball_order}
        self._shape: Shape | None = None
        if len(outline.limits) == 1 and (lone := outline.limits[0]).shape is not None:
            self._shape = lone.shape.times(lone.factor)
            written = as_written(lone, 0, lone.build(), self.names, {})
            self._lone_limit = WrittenSet((written,), np.arange(len(policies)))

    def __getstate__(self) -> dict[str, object]:
        """Users' functions stay behind; the constraints that they gave travel."""
        compiled = {"limits": self.limits, "_ranks": self._ranks}
        return vars(self) | compiled | {"_sources": (), "_policies": None}

    @cached_property
    def _ranks(self) -> Ints:
        return self._policies.ranks

    @cached_property
    def limits(self) -> list[CompiledLimit]:
        return compile_limits(self._sources, self._policies)

    @cached_property
    def alternatives(self) -> list[CompiledAlternative]:
        return self.alternatives_with(range(len(self.labels)))

    def alternatives_with(
        self, owners: Collection[int], relaxed: tuple[int, float] | None = None
    ) -> list[CompiledAlternative]:
        """Each with only these constraints, and perhaps one relaxed by some amount."""
        limits, owners = self.limits, {*owners, NO_OWNER}
        if relaxed is not None:
            limits = [x.relaxed(relaxed[1]) if x.owner == relaxed[0] else x for x in limits]
        kept = ([limits[i] for i in each if limits[i].owner in owners] for each in self._members)
        return [CompiledAlternative(chosen, self.names, self._ranks) for chosen in kept]

    def owner_of(self, label: str) -> int:
        if label not in self.labels:
            hint = suggestion(label, self.labels)
            raise ConstraintError(f"The set has no constraint {label!r}. {hint}")
        return self.labels.index(label)

    def maximize(
        self, gradient: Floats, solver: str | None = None, time_limit: float | None = None
    ) -> tuple[Answer, int]:
        """The maximiser of least norm, and the number of the alternative that it lies in."""
        if solver is not None and (solver := str(solver).lower()) not in _SOLVERS:
            raise ConstraintError(f"There is no solver {solver!r}. {suggestion(solver, _SOLVERS)}")
        effort = Effort.starting_now(solver, time_limit)
        if solver is None and (answer := self._by_closed_form(gradient)) is not None:
            return answer, 0
        answers, ceiling = self._search(gradient, effort)
        if not answers:
            raise OutOfTime if ceiling > -np.inf else EmptySetError(self._conflict(effort))
        directions = np.array([answer.direction for answer in answers.values()])
        place, tied = best_of(directions, gradient, self._ranks)
        number, answer = list(answers.items())[place]
        proved = ceiling <= gradient @ answer.direction + allowance(gradient, answer.direction)
        return replace(
            answer, tied=answer.tied or tied, ceiling=None if proved else ceiling
        ), number

    def support(self, gradient: Floats) -> float:
        """The maximum of gradient'v, without the work of breaking ties."""
        if (answer := self._by_closed_form(gradient)) is not None:
            return float(gradient @ answer.direction)
        for alternative in self.alternatives:
            alternative.require_bounded()
        value = np.max([alternative.support(gradient) for alternative in self.alternatives])
        if value == -np.inf:
            raise EmptySetError(self._conflict(Effort()))
        if np.isnan(value):
            raise SolverError("The integer solver could not prove its answer the best.")
        return float(value)

    def contains(self, point: Floats, tolerance: float = MEMBERSHIP_TOLERANCE) -> bool:
        if self._shape is not None and self._lone_limit.first_broken(point, tolerance) is None:
            return True
        return any(membership.holds(each, point, tolerance) for each in self.alternatives)

    def distance(self, point: Floats) -> float:
        """The most that any one change must move for the point to enter the set."""
        if self.contains(point):
            return 0.0
        return min(membership.distance(each, point) for each in self.alternatives)

    def _by_closed_form(self, gradient: Floats) -> Answer | None:
        if self._shape is None:
            return None
        return by_closed_form(self._shape, self._lone_limit, gradient)

    def _search(self, gradient: Floats, effort: Effort) -> tuple[dict[int, Answer], float]:
        """Each alternative's best, and the most that could be had where the search fell short."""
        answers: dict[int, Answer] = {}
        ceiling, many = -np.inf, len(self.alternatives) > 1
        todo = (
            progress_bar("Alternatives", iterable=self.alternatives) if many else self.alternatives
        )
        for number, alternative in enumerate(todo):
            if answers and not effort.seconds_left:
                ceiling = max(ceiling, alternative.ceiling(gradient))
                continue
            try:
                answer = alternative.maximize(gradient, effort)
            except OutOfTime as stop:
                answer, ceiling = alternative.at_rest(), max(ceiling, stop.ceiling)
            if answer is not None:
                answers[number] = answer
                ceiling = ceiling if answer.ceiling is None else max(ceiling, answer.ceiling)
        return answers, ceiling

    def _conflict(self, effort: Effort) -> str:
        """Drop each constraint in turn, and for good if the rest still conflict."""
        culprits = set(range(len(self.labels)))
        for owner in range(len(self.labels)):
            with suppress(SolverError):  # in doubt, it stays among the culprits
                if all(
                    each.is_empty(effort) for each in self.alternatives_with(culprits - {owner})
                ):
                    culprits.remove(owner)
        named = [self.labels[owner] for owner in sorted(culprits)]
        if len(named) == 1:
            return f"The set is empty: no change satisfies {named[0]}. Loosen it."
        return f"The set is empty. These conflict: {'; '.join(named)}. Loosen or drop one of them."
