"""A set spelt out for one table of policies: a union of intersections of labelled terms."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import cvxpy as cp

from constraints.engine.closed_forms import BallShape, BoxShape
from constraints.errors import ConstraintError
from constraints.switches import Switching

MOST_BRANCHES = 4096


@dataclass(frozen=True)
class Term:
    """One restriction: CVXPY constraints, or yes-or-no choices that await bounds on the change.

    Terms with the same ``key`` are one constraint to the user, who knows it by ``label``.
    One whose key is None is never shown, dropped or relaxed.
    """

    label: str
    key: Hashable
    build: Callable[[], list[cp.Constraint]] = list
    switching: Switching | None = None
    shape: BallShape | BoxShape | None = None
    ball_order: float | None = None
    factor: float = 1.0  # the term restricts v / factor
    raw: bool = False  # written on the user's own variables
    decision: cp.Variable | None = None  # which of them the user said is the decision


@dataclass(frozen=True)
class Branch:
    terms: tuple[int, ...]
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Expansion:
    terms: tuple[Term, ...]
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, *terms: Term) -> "Expansion":
        return cls(terms, (Branch(tuple(range(len(terms)))),))

    def mapped(self, change: Callable[[Term], Term]) -> "Expansion":
        return Expansion(tuple(map(change, self.terms)), self.branches)

    def chosen_as(self, choice: str) -> "Expansion":
        branches = (replace(branch, choices=(choice, *branch.choices)) for branch in self.branches)
        return Expansion(self.terms, tuple(branches))


def all_of(parts: Sequence[Expansion]) -> Expansion:
    terms, options = _renumbered(parts)
    _check_count(math.prod(map(len, options)))
    branches = (
        Branch(
            tuple(term for branch in picked for term in branch.terms),
            tuple(choice for branch in picked for choice in branch.choices),
        )
        for picked in itertools.product(*options)
    )
    return Expansion(terms, tuple(branches))


def any_of(parts: Sequence[Expansion]) -> Expansion:
    terms, options = _renumbered(parts)
    _check_count(sum(map(len, options)))
    return Expansion(terms, tuple(itertools.chain(*options)))


def _renumbered(parts: Sequence[Expansion]) -> tuple[tuple[Term, ...], list[list[Branch]]]:
    terms: list[Term] = []
    options = []
    for part in parts:
        shift = len(terms)
        options.append([replace(b, terms=tuple(shift + i for i in b.terms)) for b in part.branches])
        terms += part.terms
    return tuple(terms), options


def _check_count(count: int) -> None:
    if count > MOST_BRANCHES:
        raise ConstraintError(
            f"The unions and packages combine into {count:,} cases, and the limit is "
            f"{MOST_BRANCHES:,}. State the choices with boolean variables instead."
        )
