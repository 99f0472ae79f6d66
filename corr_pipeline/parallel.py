"""Running many tasks at once, under whichever joblib backend the caller has chosen."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from typing import Literal, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from corr_pipeline.errors import CorrPipelineError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 8  # in one round: enough that workers seldom wait for each other, and few enough to keep in memory
_BLAS_LOCK = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Uses may nest, or overlap in threads.

    The count belongs to the process, so only the first to come lowers and restores it. If each restored what it had
    found, the later of two overlapping calls would leave BLAS at one thread for good.
    """
    if not _BLAS_LOCK.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _BLAS_LOCK.release()


def check_n_jobs(n_jobs: int | None) -> None:
    """Refuse what joblib would not take for a number of workers."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise CorrPipelineError(f"`n_jobs` is a number of workers, or -1 for all, not {n_jobs!r}.")


def map_in_order(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int | None,
    *,
    prefer: Literal["threads"] | None = None,
) -> Iterator[Result]:
    """Return an iterator over ``function(item)`` for each item, in order.

    The items are taken a round at a time, as results are asked for. So memory is bounded, and a backend needs no
    support for generators. Several workers each run with one BLAS thread.

    Args:
        function: it may run on another machine, so it must change nothing that it shares with the caller. Pickle must
            be able to send it (a module's function, or a ``partial`` of one), its items and its results.
        items: the argument of each task.
        n_jobs: as in joblib. None means one worker, unless ``joblib.parallel_config`` says otherwise.
        prefer: "threads" to use those unless the caller has named a backend. joblib's default is processes.
    """
    check_n_jobs(n_jobs)
    n_workers = effective_n_jobs(n_jobs)
    if n_workers == 1:
        return map(function, items)
    parallel = Parallel(n_jobs, prefer=prefer, max_nbytes=None)  # a memory map would hand a task read-only arrays
    return _in_rounds(parallel, function, iter(items), n_workers)


def _in_rounds(
    parallel: Parallel, function: Callable[[Item], Result], items: Iterator[Item], n_workers: int
) -> Iterator[Result]:
    while batch := list(islice(items, _TASKS_PER_WORKER * n_workers)):
        with one_blas_thread():
            results = parallel(delayed(_run_task)(function, item) for item in batch)
        yield from results


def _run_task(function: Callable[[Item], Result], item: Item) -> Result:
    with one_blas_thread():  # again, for a worker in another process
        return function(item)
