"""What can go wrong with a consideration set."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class ConstraintError(ValueError):
    """A consideration set is misstated."""


class SelectionError(ConstraintError):
    """A policy, column or category does not exist, or a selection matches nothing."""


class EmptySetError(ConstraintError):
    """No change satisfies every constraint."""


class UnboundedSetError(ConstraintError):
    """Some policy can change without limit."""


class SolverError(ConstraintError):
    """No solver returned an answer that passed the checks, or the one needed is missing."""


class ConstraintWarning(UserWarning):
    """A consideration set is usable, but may not be what was meant."""


_PACKAGES = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("constraints", "localopt")
)


def warn(message: str, category: type[Warning] = ConstraintWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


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
