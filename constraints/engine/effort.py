"""How a search may spend its time, and how it stays in view and within reach of Ctrl-C."""

import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass

from tqdm import tqdm

# All in seconds.
_GLANCE = 0.1
_QUIET = 2.0
_GRACE = 0.6
SEARCH_THREAD = "localopt search"


@dataclass(frozen=True)
class Effort:
    """``solver`` is the one to try first, and ``deadline`` is on the monotonic clock."""

    solver: str | None = None
    deadline: float = math.inf

    @classmethod
    def starting_now(cls, solver: str | None, time_limit: float | None) -> "Effort":
        return cls(solver, math.inf if time_limit is None else time.monotonic() + time_limit)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


def is_watched() -> bool:
    """Whether a person would see a progress bar."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty() and sys.stdout.isatty())


def progress_bar(description: str, **options: object) -> tqdm:
    """One that shows only to a person, and only once the wait is long."""
    return tqdm(desc=description, delay=_QUIET, leave=False, disable=not is_watched(), **options)


def run_stoppably(
    work: Callable[[], object], stop: Callable[[], object], gap: Callable[[], float]
) -> None:
    """Run a solver in a thread of its own, since Python hears Ctrl-C only between C calls."""
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name=SEARCH_THREAD, daemon=True)
    with progress_bar("Searching", bar_format="{desc}: {elapsed}{postfix}") as bar:
        try:
            thread.start()
            while thread.is_alive():
                thread.join(_GLANCE)
                if math.isfinite(share := gap()):
                    bar.set_postfix_str(f"within {share:.2%} of the best", refresh=False)
                bar.update()
        except BaseException:
            stop()
            if thread.ident is not None:
                thread.join(_GRACE)
            raise
    outcome.result()


def relative_gap(value: float, ceiling: float) -> float:
    """The shortfall from a proved ceiling, as a share of the larger of the two in size."""
    if ceiling <= value:
        return 0.0
    return 1.0 if math.isinf(ceiling) else (ceiling - value) / max(abs(ceiling), abs(value))
