"""Borrow what belongs to the whole process, such as its warnings, while other threads run.

Saving a setting and restoring it, as ``warnings.catch_warnings`` does, is wrong in threads: the
last to leave may restore what another had changed, for good.
"""

import inspect
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from constraints.base.errors import ConstraintWarning

_PACKAGES = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("constraints", "localopt")
)
_listener: ContextVar[Callable[[Warning], object] | None] = ContextVar("listener", default=None)


class SharedSetting:
    """The first thread to enter makes the change, and the last to leave undoes it."""

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


def warn(message: str, category: type[Warning] = ConstraintWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    if (listener := _listener.get()) is not None:
        listener(category(message))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def _diverting() -> Iterator[None]:
    shown = warnings.showwarning

    def show(message: Any, *details: Any, **more: Any) -> None:
        if (listener := _listener.get()) is None:
            shown(message, *details, **more)
        else:
            listener(message)

    warnings.showwarning = show
    try:
        yield
    finally:
        if warnings.showwarning is show:
            warnings.showwarning = shown


_DIVERTED = SharedSetting(_diverting)


@contextmanager
def collected_warnings(echo: Callable[[str], object] = str) -> Iterator[list[str]]:
    """This thread's warnings go into a list, once each: all of ours, and others that would show.

    ``echo`` is called with each as it comes.
    """
    heard: list[str] = []

    def hear(warning: Warning) -> None:
        if str(warning) not in heard:
            heard.append(str(warning))
            echo(heard[-1])

    token = _listener.set(hear)
    try:
        with _DIVERTED:
            yield heard
    finally:
        _listener.reset(token)


class _PatternInOneThread(threading.local):
    """Stands in a warnings filter for the pattern of a message."""

    match: Callable[[str], object] = re.compile("(?!)").match


@contextmanager
def muted_warnings(message: str = "") -> Iterator[None]:
    """Ignore another library's warnings in this thread, or those that match ``message``."""
    pattern, filters = _PatternInOneThread(), warnings.filters
    assert isinstance(filters, list)
    pattern.match = re.compile(message).match
    filters.insert(0, entry := ("ignore", pattern, Warning, None, 0))
    try:
        yield
    finally:
        del pattern.match  # in case another thread has copied the filters meanwhile
        with suppress(ValueError):
            filters.remove(entry)
