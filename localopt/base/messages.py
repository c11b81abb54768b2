"""Errors, warnings and progress, worded as those of sets are."""

from constraints.base import process
from constraints.base.errors import listing, suggestion
from constraints.base.process import collected_warnings, muted_warnings
from constraints.base.progress import progress_bar, watched
from localopt.base.errors import LocaloptWarning

__all__ = [
    "collected_warnings",
    "listing",
    "muted_warnings",
    "progress_bar",
    "suggestion",
    "warn",
    "watched",
]


def warn(message: str) -> None:
    process.warn(message, LocaloptWarning)
