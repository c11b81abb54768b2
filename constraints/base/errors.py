"""What can go wrong with a consideration set."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ConstraintError(ValueError):
    """A consideration set is misstated."""


class SelectionError(ConstraintError):
    """A policy, column or category does not exist, or a selection matches nothing."""


class MissingKeyError(SelectionError, KeyError):
    """A ``KeyError`` from a user's function, which ``except`` catches as either kind."""

    __init__, __str__ = ValueError.__init__, ValueError.__str__

    @classmethod
    def like(cls, error: KeyError) -> type["MissingKeyError"]:
        """Of the error's own class too, where that is a user's."""
        return cls if isinstance(cls(), type(error)) else type(cls.__name__, (cls, type(error)), {})

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return MissingKeyError, self.args


class EmptySetError(ConstraintError):
    """No change satisfies every constraint."""


class UnboundedSetError(ConstraintError):
    """Some policy can change without limit."""


class SolverError(ConstraintError):
    """No solver returned an answer that passed the checks, or the one needed is missing."""


class ConstraintWarning(UserWarning):
    """A consideration set is usable, but may not be what was meant."""


def listing(items: Iterable[object], limit: int = 6) -> str:
    """Quote the first few items and count the rest."""
    items = list(items)
    shown = ", ".join(repr(str(item)) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def suggestion(wrong: object, options: Iterable[object]) -> str:
    """A sentence that offers the nearest option, or lists them if none is near."""
    spellings = {str(option).casefold(): str(option) for option in options}
    near = difflib.get_close_matches(str(wrong).casefold(), spellings, n=1, cutoff=0.55)
    if near:
        return f"Did you mean {spellings[near[0]]!r}?"
    if not spellings:
        return "There are none to choose from."
    return f"Choose from {listing(spellings.values(), 12)}."


@contextmanager
def blaming(label: str) -> Iterator[None]:
    """Put the constraint's name in front of any error raised about it."""
    try:
        yield
    except ConstraintError as error:
        raise type(error)(f"{label}: {error}") from error.__cause__
