"""Silence a library that prints, in this thread alone."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

from constraints.bridge import SharedSetting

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
    token = _is_muted.set(True)
    try:
        with _GATED:
            yield
    finally:
        _is_muted.reset(token)
