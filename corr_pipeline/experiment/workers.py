"""Run tasks on the local cores or on a Dask cluster, and give their results in order."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from operator import methodcaller
from typing import Any

import loky
from threadpoolctl import ThreadpoolController

from corr_pipeline.errors import CorrPipelineError

Task = Callable[[], Any]

_TASKS_PER_WORKER = 4  # enough that nobody waits on a slow neighbour, few enough that memory stays level
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """Somewhere to run tasks. A task carries its input and returns its output, so workers need no shared storage."""

    submit: Callable[[Task], Any] | None = None  # gives a future, of the standard library or of Dask
    count: int = 1
    result: Callable[[Any], Any] = methodcaller("result")  # waits for such a future

    def results(self, tasks: Iterable[Task], ahead: int = _TASKS_PER_WORKER) -> Iterator[Any]:
        """Yield each task's result in the tasks' order. Only a few tasks are started ahead, which bounds the memory."""
        if self.submit is None:
            yield from map(_on_one_thread, tasks)
            return
        running: deque[Any] = deque()
        for task in tasks:
            running.append(self.submit(task))
            if len(running) >= ahead * self.count:
                yield self.result(running.popleft())
        while running:
            yield self.result(running.popleft())


def check_count(count: int | None) -> None:
    if count is not None and count < 1:
        raise CorrPipelineError(
            f"The count of workers must be at least 1, not {count}. Leave it out to use every core."
        )


def workers(count: int | None = None, scheduler: str | None = None) -> AbstractContextManager[Workers]:
    """Start ``count`` local processes, or connect to the Dask cluster at ``scheduler``.

    By default there is a process for each core, and a count of 1 means this process. A cluster needs this package on
    its scheduler as well as on its workers, because the scheduler unpickles the tasks too.
    """
    check_count(count)
    if scheduler:
        return _cluster(scheduler)
    count = count or loky.cpu_count()
    return nullcontext(Workers()) if count == 1 else processes(count)


@contextmanager
def processes(count: int, prepare: Task = lambda: None) -> Iterator[Workers]:
    """Start ``count`` local processes, each of which first calls ``prepare``."""
    # Unlike multiprocessing, loky does not import the caller's main module (Dagster, say) in every worker.
    executor = loky.ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=_start, initargs=(os.getpid(), prepare))
    try:
        yield Workers(executor.submit, count)
    except loky.BrokenProcessPool as error:
        raise CorrPipelineError(
            "A simulation worker was killed, perhaps for want of memory. Run again with fewer workers: "
            "finished partitions are kept."
        ) from error
    finally:
        executor.shutdown(kill_workers=True)


def _start(parent: int, prepare: Task) -> None:
    """Make this worker end when its parent does, even by SIGKILL, and leave Ctrl-C to the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a launcher may stand between the two
        threading.Thread(target=watch, daemon=True).start()
    prepare()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError as error:
        raise CorrPipelineError("A Dask scheduler needs the 'cluster' extra: pip install distributed.") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CorrPipelineError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start it, or leave the address out."
        ) from error

    def wait_for_a_worker() -> None:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise CorrPipelineError(f"The Dask scheduler at {address} has no workers. Start some.") from error

    def result(future: distributed.Future) -> Any:
        """Dask itself would wait for ever on a cluster that has lost its last worker."""
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=_CONNECT_SECONDS)
            if not future.done():
                wait_for_a_worker()
        return future.result()

    with client:
        wait_for_a_worker()
        try:
            yield Workers(partial(client.submit, _on_cluster, pure=False), sum(client.nthreads().values()), result)
        except (distributed.KilledWorker, distributed.client.FutureCancelledError) as error:
            raise CorrPipelineError(
                f"The Dask cluster at {address} lost its scheduler, or worker after worker ({error}). "
                "Mend it and run again: finished partitions are kept."
            ) from error


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (only libraries that are loaded by now can be limited)

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Give BLAS one thread within the block.

    It rounds differently with each number of threads, so one keeps results the same everywhere. Its threads also spin
    while they wait for each other, which on a busy machine makes work on small matrices many times slower.
    """
    with _blas().limit(limits=1, user_api="blas"):
        yield


@one_thread()
def _on_one_thread(task: Task) -> Any:
    return task()


def _on_cluster(task: Task) -> Any:
    _blas().limit(limits=1)  # never lifted: another thread of this worker may be inside a task
    return task()
