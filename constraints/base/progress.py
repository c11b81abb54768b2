"""Progress bars that show only to a person, once the wait is long; or that report to a watcher."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from operator import length_hint
from typing import Any, TypeAlias

from tqdm import tqdm

QUIET_SECONDS = 2.0


# It is told what is being done, and the share done if that is known. To stop the work, it raises.
Watcher: TypeAlias = Callable[[str, float | None], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """In this thread alone."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class _Reporter(AbstractContextManager["_Reporter"]):
    """As much of a bar as is used here."""

    def __init__(self, watcher: Watcher, description: str, options: dict[str, Any]) -> None:
        self._watcher, self._words = watcher, [description]
        self._items, self._done = options.get("iterable", ()), 0
        self._total = options.get("total") or length_hint(self._items)

    def __iter__(self) -> Iterator[Any]:
        for item in self._items:
            self.update(0)
            yield item
            self._done += 1

    def __exit__(self, *_: object) -> None:
        return None

    def update(self, count: int = 1) -> None:
        self._done += count
        self._watcher(", ".join(self._words), self._done / self._total if self._total else None)

    def set_postfix_str(self, words: str, refresh: bool = True) -> None:
        self._words[1:] = [words]


def progress_bar(description: str, *, shown: bool | None = None, **options: object) -> tqdm:
    if (watcher := _watcher.get()) is not None:
        return _Reporter(watcher, description, options)
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if shown is None:
        shown = in_notebook or all(s is not None and s.isatty() for s in (sys.stderr, sys.stdout))
    options = {"desc": description, "delay": QUIET_SECONDS, "leave": False} | options
    if in_notebook and shown and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as widget

        return widget(**options)
    if in_notebook:
        # A notebook paints standard error red, and cannot move the cursor between lines.
        options |= {"file": sys.stdout, "position": 0, "mininterval": 0.5, "ncols": 80}
    return tqdm(disable=not shown, **options)
