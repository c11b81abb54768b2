"""A set spelt out for one table of policies: a union of intersections of labelled limits."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import cvxpy as cp

from constraints.base.charges import Charge, Role
from constraints.base.errors import ConstraintError
from constraints.compiling.shapes import Shape
from constraints.compiling.switches import Switching

MOST_ALTERNATIVES = 4096
# What a limit's number is: an amount of spending, a share of a scale, policies, or anything else.
Measure = Literal["amount", "share", "count", "own"]


@dataclass(frozen=True)
class Limit:
    """One restriction: CVXPY constraints, or yes-or-no choices that await bounds on the change.

    Limits with the same ``key`` are one constraint to the user, who knows it by ``label``.
    One whose key is None is never shown, dropped or relaxed.
    """

    label: str
    key: Hashable
    build: Callable[[], list[cp.Constraint]] = list
    switching: Switching | None = None
    shape: Shape | None = None
    ball_order: float | None = None
    groups: tuple[str, ...] = ()  # each constraint then has an entry for each
    rigid: bool = False  # dropped with the rest of its constraint, but never relaxed
    measure: Measure = "own"
    factor: float = 1.0  # it restricts v / factor
    raw: bool = False  # written on the user's own variables
    decision: cp.Variable | None = None  # which of them the user said is the decision
    source: object = None  # the set that the label stands for
    role: Role = "hard"
    charge: Charge | None = None
    view: int = 0  # which of several views of the policies it was spelt out for


@dataclass(frozen=True)
class Alternative:
    """Limits that must all hold, by their places in the outline, and the choices that led here."""

    limits: tuple[int, ...]
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outline:
    """A change is in the set if it is in any one of the alternatives."""

    limits: tuple[Limit, ...]
    alternatives: tuple[Alternative, ...]

    @classmethod
    def of(cls, *limits: Limit) -> "Outline":
        return cls(limits, (Alternative(tuple(range(len(limits)))),))

    def mapped(self, change: Callable[[Limit], Limit]) -> "Outline":
        return Outline(tuple(map(change, self.limits)), self.alternatives)

    def chosen_as(self, choice: str) -> "Outline":
        alternatives = (
            replace(alternative, choices=(choice, *alternative.choices))
            for alternative in self.alternatives
        )
        return Outline(self.limits, tuple(alternatives))


def all_of(parts: Sequence[Outline]) -> Outline:
    limits, options = _renumbered(parts)
    _check_count(math.prod(map(len, options)))
    alternatives = (
        Alternative(
            tuple(limit for alternative in picked for limit in alternative.limits),
            tuple(choice for alternative in picked for choice in alternative.choices),
        )
        for picked in itertools.product(*options)
    )
    return Outline(limits, tuple(alternatives))


def any_of(parts: Sequence[Outline]) -> Outline:
    limits, options = _renumbered(parts)
    _check_count(sum(map(len, options)))
    return Outline(limits, tuple(itertools.chain(*options)))


def in_step(parts: Sequence[Outline]) -> Outline:
    """As ``all_of``, for views of one set, which must then all take the same side of each union."""
    limits, options = _renumbered(parts)
    alternatives = (
        Alternative(tuple(limit for each in picked for limit in each.limits), picked[0].choices)
        for picked in zip(*options, strict=True)
    )
    return Outline(limits, tuple(alternatives))


def _renumbered(parts: Sequence[Outline]) -> tuple[tuple[Limit, ...], list[list[Alternative]]]:
    limits: list[Limit] = []
    options = []
    for part in parts:
        shift = len(limits)
        options.append(
            [replace(b, limits=tuple(shift + i for i in b.limits)) for b in part.alternatives]
        )
        limits += part.limits
    return tuple(limits), options


def _check_count(count: int) -> None:
    if count > MOST_ALTERNATIVES:
        raise ConstraintError(
            f"The unions, packages and fixed costs combine into {count:,} cases, and the limit is "
            f"{MOST_ALTERNATIVES:,}. State the choices with boolean variables instead."
        )
