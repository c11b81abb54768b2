"""A switch for each shortcut, so that tests can compare it with the general path."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum, auto


class Shortcut(Enum):
    DIRECT_FORM = auto()  # linear limits and Euclidean balls are compiled without CVXPY
    CLOSED_FORM = auto()  # a lone ball or box needs no solver
    EXACT_BALL = auto()  # nor does one ball with bounds and a few budgets
    PLAINLY_A_POINT = auto()  # no search for ties where the binding rows fix every policy
    REUSE = auto()  # what read nothing that has since changed is not compiled again

    @property
    def is_on(self) -> bool:
        return self not in _switched_off.get()


_switched_off: ContextVar[frozenset[Shortcut]] = ContextVar("switched_off", default=frozenset())


@contextmanager
def without(*shortcuts: Shortcut) -> Iterator[None]:
    token = _switched_off.set(_switched_off.get().union(shortcuts))
    try:
        yield
    finally:
        _switched_off.reset(token)
