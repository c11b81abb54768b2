"""Settings of the whole process that localopt borrows, in ways that are safe in threads."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

from threadpoolctl import threadpool_limits

from constraints.base.process import SharedSetting

# Workers then do not fight, and sums are taken in one order on any machine.
ONE_BLAS_THREAD = SharedSetting(lambda: threadpool_limits(1))
_is_muted = ContextVar("is_muted", default=False)


class _Gate:
    def __init__(self) -> None:
        self._stream = sys.stdout

    def write(self, text: str) -> int:
        return len(text) if _is_muted.get() else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


_GATED = SharedSetting(lambda: redirect_stdout(_Gate()))


@contextmanager
def muted_printing() -> Iterator[None]:
    """In this thread alone."""
    token = _is_muted.set(True)
    try:
        with _GATED:
            yield
    finally:
        _is_muted.reset(token)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Millions of small rows would have the collector walk them over and over, to free nothing."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


NOT_COLLECTING = SharedSetting(_without_collecting)
