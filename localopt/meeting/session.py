"""The meeting's one state: what is shown, what came before, and the work in hand."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from constraints import ConstraintError
from localopt.base.errors import LocaloptError
from localopt.meeting.actions import fitting
from localopt.meeting.draft import Draft, Shown, worked_out
from localopt.meeting.jobs import Cancelled, Job

_UNDOABLE = 200


class Session:
    """``version`` rises with each change in what is shown, so that a late answer can be told.

    An edit applies to the draft last asked for, and cancels the work on any before it.
    """

    def __init__(self, draft: Draft) -> None:
        self.shown, self.version = Shown(draft), 0
        self.pinned: Shown | None = None
        self.history: list[Shown] = []
        self.lock, self._wanted = threading.RLock(), draft
        self._asides: list[Job] = []
        with self.lock:
            self.job = Job("Reading the evidence", lambda job: self._first(job, draft))

    def _first(self, job: Job, draft: Draft) -> None:
        try:
            if draft.entries:
                draft = fitting(draft, draft.evidence.source.attributes)
            shown = worked_out(draft)
        except (LocaloptError, ConstraintError) as error:  # the page is where it can be mended
            shown = Shown(draft, problem=str(error))
            with suppress(LocaloptError):
                shown.posterior, shown.read_warnings = draft.evidence.fitted(draft.doubts)
        self._show(job, shown, is_undoable=False)

    def edit(self, title: str, change: Callable[[Draft], Draft]) -> Job:
        """If ``change`` refuses an entry, nothing else is disturbed."""
        with self.lock:
            base = self._wanted
        draft = change(base)  # it may read a table, which must not hold up the page
        with self.lock:
            if self._wanted is not base:
                return self.edit(title, change)
            self.cancel()
            self._wanted, before = draft, self.shown
            self.job = Job(title, lambda job: self._work(job, draft, before))
            return self.job

    def _work(self, job: Job, draft: Draft, before: Shown) -> None:
        try:
            shown = worked_out(draft, before)
        except Exception:
            with self.lock:
                if job is self.job:
                    self._wanted = self.shown.draft
            raise
        self._show(job, shown, is_undoable=True)

    def _show(self, job: Job, shown: Shown, *, is_undoable: bool) -> None:
        with self.lock:
            if job is not self.job or job.outcome.done():
                raise Cancelled
            if is_undoable and self.shown.posterior is not None:
                self.history = [*self.history[1 - _UNDOABLE :], self.shown]
            self._take(shown)

    def _take(self, shown: Shown) -> None:
        for aside in self._asides:
            aside.cancel()
        self.shown, self._wanted, self.version = shown, shown.draft, self.version + 1

    def aside(self, title: str, work: Callable[[Shown], Any]) -> Job:
        """A question about the plan that is shown. It is dropped if that plan changes."""
        with self.lock:
            shown = self.shown
            job = Job(title, lambda _: work(shown))
            self._asides = [*(x for x in self._asides if not x.outcome.done()), job]
            return job

    def running(self) -> Job | None:
        with self.lock:
            return next((x for x in (self.job, *self._asides[::-1]) if not x.outcome.done()), None)

    def cancel(self) -> None:
        with self.lock:
            for job in (self.job, *self._asides):
                job.cancel()
            self._wanted = self.shown.draft

    def undo(self) -> None:
        """Work in hand is the last thing done, so it goes first."""
        with self.lock:
            was_waiting = not self.job.outcome.done()
            self.cancel()
            self._take(self.history.pop() if self.history and not was_waiting else self.shown)

    def pin(self, is_pinned: bool) -> None:
        with self.lock:
            self.pinned = self.shown if is_pinned and self.shown.decision else None
            self.version += 1
