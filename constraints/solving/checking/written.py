"""A set's limits as the user wrote them, and whether a point keeps them."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import cvxpy as cp
import numpy as np

from constraints.base.arrays import Floats, Ints
from constraints.base.charges import Charge
from constraints.base.cvxpy_parts import (
    LogicExpression,
    attributes_of,
    dense_value,
    exponent_of,
    nodes,
    own_domain,
    parts_of,
)
from constraints.solving.checking.evaluation import Evaluator, Measured
from constraints.solving.checking.excess import excess, excesses

# Relative to a constraint's own terms. An answer is held to half of what `contains` allows.
MEMBERSHIP_TOLERANCE = 1e-7
ANSWER_TOLERANCE = MEMBERSHIP_TOLERANCE / 2


class YesOrNoLimit(Protocol):
    def excess(self, point: Floats, errors: Floats, relaxation: Any) -> float: ...


@dataclass(frozen=True)
class Place:
    """Where in a solver's x the entries of one of the user's variables are."""

    variable: cp.Variable
    columns: Ints
    is_decision: bool


@dataclass(frozen=True)
class WrittenLimit:
    """One term's own CVXPY objects, with their constants as they were when it was compiled."""

    label: str
    owner: int
    stated: tuple[cp.Constraint, ...] = ()
    implied: tuple[cp.Constraint, ...] = ()  # domains, attributes, and constraints in expressions
    constants: tuple[tuple[Any, Measured], ...] = ()
    places: tuple[Place, ...] = ()
    yes_or_no: YesOrNoLimit | None = None
    needs_integers: bool = False  # it has no meaning between them
    factor: float = 1.0
    relaxation: float | Floats = 0.0  # perhaps for each of its groups
    easing: int | None = None  # a column that relaxes it further
    charge: Charge | None = None

    @classmethod
    def of(
        cls,
        label: str,
        owner: int,
        constraints: Sequence[cp.Constraint],
        place_of: Callable[[cp.Variable], Place],
        yes_or_no: YesOrNoLimit | None,
        factor: float,
        charge: Charge | None = None,
    ) -> "WrittenLimit":
        found, stated = list(nodes(*constraints)), set(map(id, constraints))
        # Inside a perspective, a function's arguments are not the variables' own values.
        stretched = {
            id(inner) for n in found if isinstance(n, cp.perspective) for inner in nodes(n.f)
        }
        implied = [n for n in found if isinstance(n, cp.Constraint) and id(n) not in stated]
        for node in found:
            if isinstance(node, cp.Variable):
                implied += node.domain
            elif id(node) not in stretched and not _is_even_power(node):
                implied += [limit for limit in own_domain(node) if limit.is_dcp()]
        priced = charge.constraints if charge else ()
        leaves = [node for node in nodes(*constraints, *implied, *priced) if not parts_of(node)]
        constants = [
            (leaf, Measured.of(copy.copy(dense_value(leaf))))
            for leaf in leaves
            if isinstance(leaf, cp.Constant | cp.Parameter)
        ]
        places = [place_of(leaf) for leaf in leaves if isinstance(leaf, cp.Variable)]
        logical = any(isinstance(node, LogicExpression | cp.FiniteSet) for node in found)
        trees = tuple(constraints), tuple(implied), tuple(constants), tuple(places)
        is_whole = logical or yes_or_no is not None
        return cls(label, owner, *trees, yes_or_no, is_whole, factor, charge=charge)

    @property
    def has_auxiliaries(self) -> bool:
        return any(not p.is_decision or attributes_of(p.variable) for p in self.places)

    def excess(self, x: Floats, sizes: Floats, tolerance: float) -> float:
        """By how much x breaks it, if each entry may be out by ``tolerance`` of its size."""
        if self.yes_or_no is not None:
            errors = tolerance * sizes / self.factor
            return self.yes_or_no.excess(x / self.factor, errors, self.relaxation)
        evaluate = self._evaluator(x, sizes, tolerance)
        relaxation = self.relaxation + (0.0 if self.easing is None else x[self.easing])
        with np.errstate(all="ignore"):
            amounts = [excess(limit, evaluate, relaxation) for limit in self.stated]
            return max([0.0, *amounts, *(excess(limit, evaluate) for limit in self.implied)])

    @cached_property
    def paid(self) -> Ints:
        """The columns of its charge's excess."""
        columns = {id(place.variable): place.columns for place in self.places}
        each = [columns[id(variable)] for variable in self.charge.excess] if self.charge else []
        return np.concatenate([np.zeros(0, dtype=int), *each])

    def owed(self, x: Floats) -> Floats:
        """What those must be at x. An entry that a hard limit would let pass owes nothing."""
        assert self.charge is not None

        def amounts(tolerance: float) -> Floats:
            assert self.charge is not None
            evaluate = self._evaluator(x, np.abs(x), tolerance)
            each = [excesses(c, evaluate, self.relaxation) for c in self.charge.constraints]
            return np.concatenate([np.zeros(0), *each])

        with np.errstate(all="ignore"):
            exact = amounts(0.0).clip(0)
            is_plain = self.charge.curvature is not None or not exact.any()
            return exact if is_plain else np.where(amounts(ANSWER_TOLERANCE) > 0, exact, 0.0)

    def _evaluator(self, x: Floats, sizes: Floats, tolerance: float) -> Evaluator:
        leaves = {id(leaf): value for leaf, value in self.constants}
        for place in self.places:
            leaves[id(place.variable)] = self._read(place, x, sizes)
        return Evaluator(leaves, tolerance)

    def _read(self, place: Place, x: Floats, sizes: Floats) -> Measured:
        unit, variable = self.factor if place.is_decision else 1.0, place.variable
        value, size = x[place.columns] / unit, sizes[place.columns] / unit
        if variable.is_complex():
            value, size = [1, 1j] @ value.reshape(2, -1), size.reshape(2, -1).sum(axis=0)
        return Measured(*(each.reshape(variable.shape, order="F") for each in (value, size)))


def _is_even_power(node: Any) -> bool:
    return isinstance(node, cp.Power) and exponent_of(node) > 0 and exponent_of(node) % 2 == 0


@dataclass(frozen=True)
class WrittenSet:
    """Limits that must all hold. ``columns`` says which of the limits' columns an x has."""

    limits: tuple[WrittenLimit, ...]
    columns: Ints

    def only(self, wanted: Callable[[WrittenLimit], bool]) -> "WrittenSet":
        return replace(self, limits=tuple(filter(wanted, self.limits)))

    def first_broken(
        self, x: Floats, tolerance: float = ANSWER_TOLERANCE, sizes: Floats | None = None
    ) -> str | None:
        """The label of a limit that x breaks, if there is one."""
        x, sizes = self.spread(x), self.spread(np.abs(x) if sizes is None else sizes)
        broken = (limit for limit in self.limits if limit.excess(x, sizes, tolerance) > 0)
        return next((limit.label for limit in broken), None)

    def excesses(self, x: Floats) -> list[float]:
        """By how much x breaks each limit, exactly."""
        x = self.spread(x)
        return [limit.excess(x, np.abs(x), 0.0) for limit in self.limits]

    def settled(self, x: Floats) -> Floats:
        """With each cost worked out again from the plan, whatever the solver said of it."""
        if not (charged := [limit for limit in self.limits if limit.charge]):
            return x
        spread, x = self.spread(x), x.copy()
        for limit in charged:
            x[np.searchsorted(self.columns, limit.paid)] = limit.owed(spread)
        return x

    def spread(self, x: Floats) -> Floats:
        """Columns that x lacks are zero, and those that it has beyond these are the solver's."""
        used = [p.columns.max(initial=0) for limit in self.limits for p in limit.places]
        spread, count = np.zeros(max([self.columns[-1], *used]) + 1), min(len(x), len(self.columns))
        spread[self.columns[:count]] = x[:count]
        return spread
