"""Work that runs beside the server, shows its progress, and can be cancelled."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from localopt.base.messages import collected_warnings, watched


class Cancelled(Exception):
    """The work was stopped, or newer work has taken its place."""


class _Stop(BaseException):
    """Like Ctrl-C, it passes through handlers that try something else after an error."""


class Job:
    """``outcome`` ends as soon as the job is cancelled, though a solver may take longer to stop."""

    def __init__(self, title: str, work: Callable[["Job"], Any]) -> None:
        self.title, self.step = title, ""
        self.share: float | None = None
        self.outcome: Future[Any] = Future()
        self.outcome.set_running_or_notify_cancel()  # a browser that goes away must not cancel it
        self._ending = threading.Lock()
        threading.Thread(target=self._run, args=[work], name="localopt page", daemon=True).start()

    def cancel(self) -> None:
        self._end(self.outcome.set_exception, Cancelled())

    def _end(self, how: Callable[[Any], None], value: Any) -> None:
        with self._ending:
            if not self.outcome.done():
                how(value)

    def _note(self, step: str, share: float | None) -> None:
        if self.outcome.done():
            raise _Stop
        self.step, self.share = step, share

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with watched(self._note), collected_warnings():
                self._end(self.outcome.set_result, work(self))
        except _Stop:
            pass
        except Exception as error:
            self._end(self.outcome.set_exception, error)
