"""Run batches of draws on any number of workers, with the same result on each."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Protocol

import cloudpickle
import joblib

from localopt.base.errors import LocaloptError
from localopt.base.messages import collected_warnings, muted_warnings, progress_bar, warn
from localopt.base.process import ONE_BLAS_THREAD
from localopt.evaluation.tally import Checkpoint, Tally

_SECONDS_BETWEEN_SAVES = 1.0


class Job(Protocol):
    """``policies`` is how many one draw handles."""

    @property
    def policies(self) -> int: ...

    def run(self, draws: range) -> Tally: ...


@dataclass(frozen=True)
class Workers:
    n_jobs: int
    scheduler: str | None
    progress: bool | None

    def __post_init__(self) -> None:
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise LocaloptError(
                f"n_jobs must be a count of workers, or -1 for all, not {self.n_jobs!r}."
            )


def run(job: Job, draws: int, workers: Workers, checkpoint: Checkpoint | None) -> Tally:
    """Batches are fixed in advance and added up in order, so even the rounding is the same."""
    size, tally = max(1, min(8, 1000 // job.policies)), Tally()
    if checkpoint is not None:
        tally = checkpoint.load(draws, lambda: _run_batch(job, range(min(size, draws))))
    saved = tally
    batches = [range(start, min(start + size, draws)) for start in range(tally.draws, draws, size)]
    counts = {"total": draws, "initial": tally.draws, "unit": "draw", "delay": 0}
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar("Draws", shown=workers.progress, **counts))
        next_save = 0.0
        try:
            for batch in stack.enter_context(_results(job, batches, workers)):
                tally += batch
                bar.update(batch.draws)
                if checkpoint is not None and (started := time.monotonic()) >= next_save:
                    checkpoint.save(saved := tally)
                    # A large file is saved less often, so that saving stays a small share.
                    next_save = started + max(
                        _SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - started)
                    )
        finally:
            if checkpoint is not None and tally is not saved:
                checkpoint.save(tally)
    for notice in tally.notices:
        warn(notice)
    return tally


@contextmanager
def _results(job: Job, batches: list[range], workers: Workers) -> Iterator[Iterator[Tally]]:
    if workers.n_jobs == 1 and workers.scheduler is None:
        yield (_run_batch(job, batch) for batch in batches)
        return
    try:
        # As bytes, the job travels inside each task. Dask would otherwise place it on one
        # worker, and lose it if that worker died.
        parcel = cloudpickle.dumps(job)
    except Exception as error:
        raise LocaloptError(
            f"A rule or a set cannot be sent to workers ({error}). Use n_jobs=1."
        ) from error
    with ExitStack() as stack:
        n_jobs = workers.n_jobs
        if workers.scheduler is not None:
            _connect(workers.scheduler, stack)
            n_jobs = -1
        stack.enter_context(muted_warnings(r"\d+ tasks"))  # joblib's, when Ctrl-C cancels them
        parallel = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
        tasks = (joblib.delayed(_run_parcel)(parcel, batch) for batch in batches)
        yield stack.enter_context(closing(parallel(tasks)))


def _connect(address: str, stack: ExitStack) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise LocaloptError("A scheduler needs Dask. Run `pip install distributed`.") from None
    try:
        client = stack.enter_context(Client(address, timeout=10))
    except (OSError, ValueError) as error:
        raise LocaloptError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    stack.enter_context(joblib.parallel_config(backend="dask", client=client))


def _run_parcel(parcel: bytes, draws: range) -> Tally:
    return _run_batch(cloudpickle.loads(parcel), draws)


def _run_batch(job: Job, draws: range) -> Tally:
    with ONE_BLAS_THREAD, collected_warnings() as heard:
        tally = job.run(draws)
    return replace(tally, notices=tuple(heard))
