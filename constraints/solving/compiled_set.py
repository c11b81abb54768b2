"""A set compiled for one table of policies, ready to maximise over again and again."""

import copy
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats, Ints
from constraints.base.conic_form import NO_OWNER
from constraints.base.errors import EmptySetError, SolverError
from constraints.base.policies import Policies
from constraints.base.progress import progress_bar
from constraints.base.shortcuts import Shortcut
from constraints.compiling.compiler import Compiler
from constraints.compiling.outline import Limit, Outline
from constraints.compiling.shapes import Shape
from constraints.solving import membership
from constraints.solving.alternative import CompiledAlternative
from constraints.solving.checking.check import allowance
from constraints.solving.checking.written import MEMBERSHIP_TOLERANCE, WrittenSet
from constraints.solving.compiled_limit import (
    CompiledLimit,
    as_written,
    compile_extension,
    compile_limits,
    cost_in,
    distinct_labels,
)
from constraints.solving.engine.answer import Answer
from constraints.solving.engine.closed_forms import by_closed_form
from constraints.solving.engine.effort import Effort
from constraints.solving.engine.integers import OutOfTime
from constraints.solving.engine.ties import best_answer
from constraints.solving.engine.tolerances import VALUE_NOISE
from constraints.solving.limit_levels import Gauge, gauge_of

_UNHURRIED = Effort()
# What the set charges for the change under one view of the policies, as a CVXPY expression.
Cost: TypeAlias = Callable[[int], Any]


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
    v : cvxpy.Variable
        The change, for the constraints given to ``extended``.
    """

    def __init__(self, outline: Outline, policies: Policies) -> None:
        self.names, self._policies, self._sources = policies.names, policies, outline.limits
        self._members = [alternative.limits for alternative in outline.alternatives]
        self.choices = [alternative.choices for alternative in outline.alternatives]
        self.labels = distinct_labels(outline.limits)[0]
        self.ball_orders = {limit.ball_order for limit in outline.limits if limit.ball_order}
        self.reads_estimates = policies.read_estimates
        self.has_costs = any(limit.role != "hard" for limit in outline.limits)
        self.v = cp.Variable(len(policies))
        self._shape: Shape | None = None
        may_be_closed = len(outline.limits) == 1 and Shortcut.CLOSED_FORM.is_on
        if may_be_closed and (lone := outline.limits[0]).shape is not None:
            self._shape = lone.shape.times(lone.factor)
            written = as_written(lone, 0, lone.build(), self.names, {})
            self._lone_limit = WrittenSet((written,), np.arange(len(policies)))

    def __getstate__(self) -> dict[str, object]:
        """Users' functions stay behind; the constraints that they gave travel."""
        compiled = {"limits": self.limits, "ranks": self.ranks}
        return vars(self) | compiled | {"_sources": (), "_policies": None}

    @cached_property
    def ranks(self) -> Ints:
        return self._policies.ranks

    @cached_property
    def limits(self) -> list[CompiledLimit]:
        return compile_limits(self._sources, self._policies)

    @cached_property
    def alternatives(self) -> list[CompiledAlternative]:
        return self.alternatives_with(range(len(self.labels)))

    @cached_property
    def allows_no_change(self) -> bool:
        return self.contains(np.zeros(len(self.names)))

    @cached_property
    def hard(self) -> "CompiledSet":
        """Without what can be broken at a price. Its alternatives keep their numbers."""
        if not self.has_costs:
            return self
        members = [tuple(i for i in each if self.limits[i].is_hard) for each in self._members]
        other = self._with(self.limits, members, self.choices)
        other.has_costs = False
        return other

    @property
    def is_discrete(self) -> bool:
        """Whether solving over it takes a search over yes-or-no choices."""
        return any(limit.switching or len(limit.form.integers) for limit in self.limits)

    def alternatives_with(self, owners: Collection[int]) -> list[CompiledAlternative]:
        """Each with only these constraints."""
        limits, owners = self.limits, {*owners, NO_OWNER}
        kept = ([limits[i] for i in each if limits[i].owner in owners] for each in self._members)
        return [CompiledAlternative(chosen, self.names, self.ranks) for chosen in kept]

    def changed(
        self, owner: int, change: Callable[[CompiledLimit], CompiledLimit]
    ) -> "CompiledSet":
        """With that done to the limits of one constraint."""
        limits = [change(x) if x.owner == owner else x for x in self.limits]
        return self._with(limits, self._members, self.choices)

    def relaxed(self, owner: int, amount: float, group: int | None = None) -> "CompiledSet":
        """With one constraint relaxed, perhaps in one group alone."""
        return self.changed(owner, lambda limit: limit.relaxed(amount, group))

    @property
    def width(self) -> int:
        return max((limit.form.width for limit in self.limits), default=len(self.names))

    def extended(
        self,
        label: str,
        constraints: list[cp.Constraint] | Callable[[Cost], list[cp.Constraint]],
        loss: cp.Variable | None = None,
    ) -> "CompiledSet":
        """The one way to ask for something other than the best change. Nothing is compiled twice.

        The ``constraints`` are on ``v`` and any new variables, and face the last check. If one of
        those is given as the ``loss``, which should be of order 1, ``maximize`` takes it from the
        objective. A gradient of zero then leaves it alone to be minimised.

        To limit welfare itself, give a function that takes the set's cost and returns the
        constraints. That cost then leaves the objective, which should again be of order 1.
        """
        limits, members, places = list(self.limits), [], {}
        for each in self._members:
            costs = tuple(i for i in each if limits[i].role != "hard" and callable(constraints))
            if costs not in places:
                compiler = Compiler(self.names, self.ranks, {id(self.v)}, self.width)
                cost = cost_in([limits[i] for i in costs], compiler)
                rows = constraints(cost) if callable(constraints) else constraints
                limit, places[costs] = compile_extension(label, rows, loss, compiler), len(limits)
                if callable(constraints):
                    limit = replace(limit, takes_over=True, slack=VALUE_NOISE)
                limits.append(limit)
            members.append((*each, places[costs]))
        return self._with(limits, members, self.choices)

    def only(self, number: int) -> "CompiledSet":
        """One of its alternatives."""
        return self._with(self.limits, [self._members[number]], [self.choices[number]])

    def _with(
        self,
        limits: list[CompiledLimit],
        members: list[tuple[int, ...]],
        choices: list[tuple[str, ...]],
    ) -> "CompiledSet":
        other = copy.copy(self)
        vars(other).update(limits=limits, _members=members, choices=choices, _shape=None)
        for derived in ("alternatives", "allows_no_change", "hard"):
            vars(other).pop(derived, None)
        return other

    def handles(self, *, by_group: bool) -> dict[str, tuple[int, int | None]]:
        """What can be priced or relaxed, by label: a constraint, and perhaps one of its groups."""
        found: dict[str, tuple[int, int | None]] = {}
        for owner, label in enumerate(self.labels):
            found[label] = owner, None
            for limit in (x for x in self.limits if by_group and x.owner == owner):
                for group, name in limit.groups.items():
                    twin = f" ({group + 1})" if f"{label} [{name}]" in found else ""
                    found[f"{label} [{name}]{twin}"] = owner, group
        return found

    def source(self, label: str) -> Limit | None:
        """The first limit of that constraint, as it was spelt out. None once it has travelled."""
        labels, owners = distinct_labels(self._sources)
        return self._sources[owners.index(labels.index(label))] if label in labels else None

    def gauge(self, label: str) -> Gauge:
        owner = self.handles(by_group=True)[label][0]
        return gauge_of([limit for limit in self.limits if limit.owner == owner])

    def room(self) -> Floats:
        """How far each policy can move, from bounds that need no solver. It may be infinite."""
        bounds, size = [each.relaxed.bounds for each in self.alternatives], len(self.names)
        return np.asarray(np.max([(each.upper - each.lower)[:size] for each in bounds], axis=0))

    def maximize(self, gradient: Floats, effort: Effort = _UNHURRIED) -> tuple[Answer, int]:
        """The maximiser of least norm, and the number of the alternative that it lies in."""
        if (found := self.best_or_none(gradient, effort)) is None:
            raise EmptySetError(self._conflict(effort))
        return found

    def best_or_none(self, gradient: Floats, effort: Effort) -> tuple[Answer, int] | None:
        """As ``maximize``, where an empty set is no error."""
        if effort.solver is None and (answer := self._by_closed_form(gradient)) is not None:
            return answer, 0
        answers, ceiling = self._search(gradient, effort)
        if not answers and ceiling > -np.inf:
            raise OutOfTime(ceiling)
        if not answers:
            return None
        slack = max(each.slack for each in self.alternatives)
        place, tied = best_answer(list(answers.values()), gradient, self.ranks, slack)
        number, answer = list(answers.items())[place]
        proved = ceiling <= answer.value(gradient) + allowance(gradient, answer.direction) + slack
        ceiling_left = None if proved else ceiling
        return replace(answer, tied=answer.tied or tied, ceiling=ceiling_left), number

    def any_best(self, gradient: Floats) -> Answer:
        """A maximiser, without the work of breaking ties."""
        answer = self.maximize(gradient, Effort(breaks_ties=False))[0]
        if answer.ceiling is not None:
            raise SolverError("The integer solver could not prove its answer the best.")
        return answer

    def support(self, gradient: Floats) -> float:
        """The maximum of the objective."""
        return self.any_best(gradient).value(gradient)

    def contains(self, point: Floats, tolerance: float = MEMBERSHIP_TOLERANCE) -> bool:
        if self._shape is not None and self._lone_limit.first_broken(point, tolerance) is None:
            return True
        return any(membership.holds(each, point, tolerance) for each in self.hard.alternatives)

    def distance(self, point: Floats) -> float:
        """The most that any one change must move for the point to enter the set."""
        if self.contains(point):
            return 0.0
        return min(membership.distance(each, point) for each in self.hard.alternatives)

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

    def culprits(self, effort: Effort) -> list[str]:
        """Of an empty set. Each constraint is dropped in turn, for good if the rest still clash."""
        kept = set(range(len(self.labels)))
        for owner in range(len(self.labels)):
            with suppress(SolverError):  # in doubt, it stays among the culprits
                if all(x.is_empty(effort) for x in self.hard.alternatives_with(kept - {owner})):
                    kept.remove(owner)
        return [self.labels[owner] for owner in sorted(kept)]

    def _conflict(self, effort: Effort) -> str:
        if self.has_costs and not all(each.is_empty(effort) for each in self.hard.alternatives):
            raise SolverError("No plan was found, though one exists. Lower the highest price.")
        named, hint = self.culprits(effort), "lo.relax (localopt relax) says by how much"
        if len(named) == 1:
            return f"The set is empty: no change satisfies {named[0]}. Loosen it: {hint}."
        return (
            f"The set is empty. These conflict: {'; '.join(named)}. Loosen or drop one of them: "
            f"{hint}."
        )
