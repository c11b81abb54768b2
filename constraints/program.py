"""A set compiled for one table of policies, ready to maximise over again and again."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import cvxpy as cp
import numpy as np

from constraints.arrays import Floats, Ints
from constraints.case import Case, Part
from constraints.checking.check import allowance
from constraints.checking.written import MEMBERSHIP_TOLERANCE, Place, WrittenLimit, WrittenSet
from constraints.compiler import Compiler
from constraints.engine.closed_forms import BallShape, BoxShape
from constraints.engine.effort import Effort, progress_bar
from constraints.engine.form import NO_OWNER
from constraints.engine.integers import OutOfTime
from constraints.engine.point import Point
from constraints.engine.ties import is_as_good
from constraints.errors import ConstraintError, EmptySetError, SolverError, blaming, suggestion
from constraints.policies import Policies
from constraints.raw import built_terms
from constraints.terms import Branch, Expansion, Term
from constraints.variable import rows_of

_SOLVERS = ("clarabel", "scs", "highs")


class Program:
    """Pickles once compiled, whatever the set was made of.

    Attributes
    ----------
    labels : list of str
        The constraints, as the user knows them. A part's ``owner`` indexes this list.
    ball_orders : set of float
        The p of every ball that covers all policies.
    """

    def __init__(self, expansion: Expansion, policies: Policies) -> None:
        self.names, self._policies = policies.names, policies
        self._terms, self.branches = expansion.terms, expansion.branches
        self.labels, self._owners = _distinct_labels(self._terms)
        self.ball_orders = {term.ball_order for term in self._terms if term.ball_order}
        self._shape: BallShape | BoxShape | None = None
        if len(self._terms) == 1 and self._terms[0].shape is not None:
            self._shape = self._terms[0].shape.times(self._terms[0].factor)

    def __getstate__(self) -> dict[str, object]:
        """Users' functions stay behind; the constraints that they gave travel."""
        compiled = {"parts": self.parts, "_ranks": self._ranks}
        if self._shape is not None:
            compiled["_lone_limit"] = self._lone_limit
        return vars(self) | compiled | {"_terms": (), "_policies": None}

    @cached_property
    def _ranks(self) -> np.ndarray:
        return self._policies.ranks

    @cached_property
    def parts(self) -> list[Part]:
        built, decisions = built_terms(self._terms, len(self.names))
        compiler, parts = Compiler(self.names, self._ranks, decisions), []
        for term, constraints, owner in zip(self._terms, built, self._owners, strict=True):
            with blaming(term.label):
                form = compiler.compile(constraints, term.factor, owner)
                place = partial(self._place, decisions, compiler.columns, term.factor)
                parts.append(
                    Part(form, self._written(term, owner, constraints, place), term.switching)
                )
        return parts

    @cached_property
    def _lone_limit(self) -> WrittenSet:
        """A ball or box as it was written. A closed form is checked without being compiled."""
        term, constraints = self._terms[0], self._terms[0].build()
        place = partial(self._place, {id(self._policies.variable)}, {}, term.factor)
        return WrittenSet((self._written(term, 0, constraints, place),), np.arange(len(self.names)))

    def _written(
        self,
        term: Term,
        owner: int,
        constraints: list[cp.Constraint],
        place: Callable[[cp.Variable], Place],
    ) -> WrittenLimit:
        label = term.label if owner == NO_OWNER else self.labels[owner]
        return WrittenLimit.of(label, owner, constraints, place, term.switching, term.factor)

    def _place(
        self,
        decisions: set[int],
        columns: dict[Hashable, Ints],
        factor: float,
        variable: cp.Variable,
    ) -> Place:
        if id(variable) not in decisions:
            return Place(variable, columns[id(variable), factor], is_decision=False)
        rows = rows_of(variable, self.names)
        return Place(
            variable, np.arange(len(self.names)) if rows is None else rows, is_decision=True
        )

    @cached_property
    def cases(self) -> list[Case]:
        return self.cases_with(range(len(self.labels)))

    def cases_with(
        self, owners: Collection[int], relaxed: tuple[int, float] | None = None
    ) -> list[Case]:
        """Each branch with only these constraints, and perhaps one relaxed by some amount."""
        parts, owners = self.parts, {*owners, NO_OWNER}
        if relaxed is not None:
            parts = [p.relaxed(relaxed[1]) if p.owner == relaxed[0] else p for p in parts]
        kept = ([parts[i] for i in b.terms if parts[i].owner in owners] for b in self.branches)
        return [Case(chosen, self.names, self._ranks) for chosen in kept]

    def owner_of(self, label: str) -> int:
        if label not in self.labels:
            hint = suggestion(label, self.labels)
            raise ConstraintError(f"The set has no constraint {label!r}. {hint}")
        return self.labels.index(label)

    def maximize(
        self, gradient: Floats, solver: str | None = None, time_limit: float | None = None
    ) -> tuple[Point, Branch]:
        """The maximiser of least norm, and the branch that it lies in."""
        if solver is not None and (solver := str(solver).lower()) not in _SOLVERS:
            raise ConstraintError(f"There is no solver {solver!r}. {suggestion(solver, _SOLVERS)}")
        effort = Effort.starting_now(solver, time_limit)
        if solver is None and (point := self._by_closed_form(gradient)) is not None:
            return point, self.branches[0]
        found: list[tuple[Point, Branch]] = []
        unproved: list[float] = []  # the most that could be had where the search stopped short
        pairs = list(zip(self.cases, self.branches, strict=True))
        for case, branch in progress_bar("Cases", iterable=pairs) if len(pairs) > 1 else pairs:
            if found and not effort.seconds_left:
                unproved.append(case.ceiling(gradient))
                continue
            try:
                point = case.maximize(gradient, effort)
            except OutOfTime as stop:
                point = case.at_rest(stop.ceiling)
                unproved.append(stop.ceiling)
            if point is not None:
                found.append((point, branch))
                unproved += [] if point.ceiling is None else [point.ceiling]
        if not found:
            raise OutOfTime if unproved else EmptySetError(self._conflict(effort))
        point, branch = found[0] if len(found) == 1 else self._best_branch(found, gradient)
        ceiling, value = max(unproved, default=-np.inf), gradient @ point.direction
        proved = ceiling <= value + allowance(gradient, point.direction)
        return replace(point, ceiling=None if proved else ceiling), branch

    def support(self, gradient: Floats) -> float:
        """The maximum of gradient'v, without the work of breaking ties."""
        if (point := self._by_closed_form(gradient)) is not None:
            return float(gradient @ point.direction)
        for case in self.cases:
            case.require_bounded()
        value = np.max([case.support(gradient) for case in self.cases])
        if value == -np.inf:
            raise EmptySetError(self._conflict(Effort()))
        if np.isnan(value):
            raise SolverError("The integer solver could not prove its answer the best.")
        return float(value)

    def contains(self, point: Floats, tolerance: float = MEMBERSHIP_TOLERANCE) -> bool:
        if self._shape is not None and self._lone_limit.first_broken(point, tolerance) is None:
            return True
        return any(case.holds(point, tolerance) for case in self.cases)

    def _by_closed_form(self, gradient: Floats) -> Point | None:
        """None if the set has none, or its answer fails the check."""
        if self._shape is None:
            return None
        point = self._shape.maximize(gradient)
        shortfall = abs(self._shape.ceiling(gradient) - gradient @ point.direction)
        is_best = shortfall <= allowance(gradient, point.direction)
        return point if is_best and not self._lone_limit.first_broken(point.direction) else None

    def distance(self, point: Floats) -> float:
        """The most that any one change must move for the point to enter the set."""
        return 0.0 if self.contains(point) else min(case.distance(point) for case in self.cases)

    def _best_branch(
        self, found: list[tuple[Point, Branch]], gradient: Floats
    ) -> tuple[Point, Branch]:
        """The greatest value, then the least norm, then the largest changes in name order."""
        directions = np.array([point.direction for point, _ in found])
        values, extent = directions @ gradient, np.abs(directions).max() or 1.0
        best = np.flatnonzero(
            [is_as_good(gradient, d, directions[values.argmax()]) for d in directions]
        )
        by_name = (directions[best] / extent)[:, np.argsort(self._ranks)]
        keys = np.column_stack([np.linalg.norm(by_name, axis=1), -abs(by_name), -by_name]).round(7)
        point, branch = found[best[np.lexsort(keys.T[::-1])[0]]]
        tied = point.tied or bool(np.ptp(by_name, axis=0).max() > 1e-7)
        return replace(point, tied=tied), branch

    def _conflict(self, effort: Effort) -> str:
        """Drop each constraint in turn, and for good if the rest still conflict."""
        culprits = set(range(len(self.labels)))
        for owner in range(len(self.labels)):
            with suppress(SolverError):  # in doubt, it stays among the culprits
                if all(case.is_empty(effort) for case in self.cases_with(culprits - {owner})):
                    culprits.remove(owner)
        named = [self.labels[owner] for owner in sorted(culprits)]
        if len(named) == 1:
            return f"The set is empty: no change satisfies {named[0]}. Loosen it."
        return f"The set is empty. These conflict: {'; '.join(named)}. Loosen or drop one of them."


def _distinct_labels(terms: Sequence[Term]) -> tuple[list[str], list[int]]:
    owner_of: dict[Hashable, int] = {None: NO_OWNER}
    labels: list[str] = []
    seen: Counter[str] = Counter()
    for term in terms:
        if term.key not in owner_of:
            owner_of[term.key] = len(labels)
            seen[term.label] += 1
            labels.append(term.label + (f" ({seen[term.label]})" if seen[term.label] > 1 else ""))
    return labels, [owner_of[term.key] for term in terms]
