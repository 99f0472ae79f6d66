import itertools
import os
import threading

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.parallel import map_in_order, one_blas_thread


def blas_threads(_=None):
    """The most of any library, since another test may have loaded one that was built without threads."""
    return max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")


def process_id(_):
    return os.getpid()


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"backend": "multiprocessing"}, {"prefer": "processes"}])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_results_come_in_order_under_any_backend(config):
    with joblib.parallel_config(**config):
        assert list(map_in_order(np.square, range(20), 2)) == [number**2 for number in range(20)]


def test_threads_can_be_preferred():
    assert set(map_in_order(process_id, range(4), 2, prefer="threads")) == {os.getpid()}


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_items_are_taken_only_as_results_are_asked_for(n_jobs):
    endless = itertools.count()
    assert next(map_in_order(abs, endless, n_jobs, prefer="threads")) == 0
    assert next(endless) <= 16


def test_workers_have_one_blas_thread_and_the_caller_keeps_its_own():
    with threadpool_limits(2, "blas"):
        for in_worker in map_in_order(blas_threads, range(4), 2, prefer="threads"):
            assert in_worker == 1
            assert blas_threads() == 2


def test_blas_threads_are_restored_after_overlapping_calls():
    entered = threading.Event()
    may_leave = threading.Event()

    def later_call():
        with one_blas_thread():
            entered.set()
            may_leave.wait()

    later = threading.Thread(target=later_call)
    with threadpool_limits(2, "blas"):
        with one_blas_thread():
            later.start()
            entered.wait()
        may_leave.set()
        later.join()
        assert blas_threads() == 2


def test_blas_threads_are_restored_after_an_error():
    with threadpool_limits(2, "blas"):
        with pytest.raises(ZeroDivisionError), one_blas_thread():
            _ = 1 / 0
        assert blas_threads() == 2


@pytest.mark.parametrize("n_jobs", [0, 1.5, "all"])
def test_a_bad_number_of_workers_is_refused_at_the_call(n_jobs):
    with pytest.raises(CorrPipelineError, match="`n_jobs`"):
        map_in_order(abs, [], n_jobs)
