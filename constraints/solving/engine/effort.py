"""How a search may spend its time, and how it stays in view and within reach of Ctrl-C."""

import atexit
import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, replace
from numbers import Real

from constraints.base.arrays import Floats
from constraints.base.errors import ConstraintError
from constraints.base.progress import progress_bar

# All in seconds.
_GLANCE = 0.1
_GRACE = 0.5

_THREAD = "localopt search"


@dataclass(frozen=True)
class Effort:
    """``solver`` is the one to try first, and ``deadline`` is on the monotonic clock."""

    solver: str | None = None
    deadline: float = math.inf
    breaks_ties: bool = True

    @classmethod
    def starting_now(
        cls, solver: str | None, time_limit: float | None, *, breaks_ties: bool = True
    ) -> "Effort":
        deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        return cls(solver, deadline, breaks_ties)

    def share(self, part: float) -> "Effort":
        """With only that part of the time that is left."""
        return replace(self, deadline=time.monotonic() + part * self.seconds_left)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


@dataclass
class Search:
    """``x`` is the best point seen so far, if any, and no point costs less than ``least_cost``."""

    x: Floats | None = None
    cost: float = math.inf
    least_cost: float = -math.inf
    finished: bool = False


def run_stoppably(
    work: Callable[[], object], stop: Callable[[], object], search: Search, seconds: float
) -> bool:
    """Run a solver in a thread, since Python hears Ctrl-C only between calls to compiled code.

    In some phases a solver heeds neither its time limit nor ``stop``. It is then left to wind
    down alone, and the result is False.
    """
    outcome: Future[object] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    deadline = time.monotonic() + seconds + _GRACE
    with progress_bar("Searching", bar_format="{desc}: {elapsed}{postfix}") as bar:
        try:
            threading.Thread(target=run, name=_THREAD, daemon=True).start()
            while not wait([outcome], _GLANCE).done:
                if time.monotonic() > deadline:
                    stop()
                    return False
                if search.x is not None:
                    share = relative_gap(-search.cost, -search.least_cost)
                    bar.set_postfix_str(f"within {share:.2%} of the best", refresh=False)
                bar.update()
        except BaseException:
            stop()
            wait([outcome], _GRACE)
            raise
    outcome.result()
    return True


def stragglers() -> list[threading.Thread]:
    """Solvers, and work that waits on them, that are still winding down."""
    return [thread for thread in threading.enumerate() if thread.name.startswith("localopt ")]


@atexit.register
def _wait_for_stragglers() -> None:
    """Unloading a solver while it runs can crash. After Ctrl-C, leaving at once matters more."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for thread in stragglers():
            thread.join()


def checked_seconds(time_limit: float | None) -> float | None:
    is_seconds = isinstance(time_limit, Real) and not isinstance(time_limit, bool)
    if time_limit is not None and not (is_seconds and time_limit > 0):
        raise ConstraintError(f"time_limit must be seconds, above 0, not {time_limit!r}.")
    return time_limit


def relative_gap(value: float, ceiling: float) -> float:
    """The shortfall from a proved ceiling, as a share of the larger of the two in size."""
    if ceiling <= value:
        return 0.0
    return 1.0 if math.isinf(ceiling) else (ceiling - value) / max(abs(ceiling), abs(value))
