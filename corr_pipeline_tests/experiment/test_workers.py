import os
import signal
import socket
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info

from corr_pipeline import CorrPipelineError
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.experiment import workers as module
from corr_pipeline.experiment.simulate import simulate
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import Workers, workers
from corr_pipeline_tests.pipeline_support import (
    PATIENCE,
    alive,
    family,
    free_port,
    launch,
    run_tiny,
    started,
    tiny,
    wait_for,
    with_last_stage,
)

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]


def test_results_keep_their_order_and_few_tasks_are_taken_ahead():
    taken = []

    def tasks():
        for number in range(100):
            taken.append(number)
            yield partial(abs, -number)

    with workers(2) as pool:
        for expected, result in enumerate(pool.results(tasks())):
            assert result == expected
            assert len(taken) - expected <= 8
    assert len(taken) == 100


def test_a_task_has_one_blas_thread():
    (libraries,) = Workers().results([threadpool_info])
    assert {library["num_threads"] for library in libraries if library["user_api"] == "blas"} == {1}


def test_a_killed_local_worker_is_a_clear_error():
    with pytest.raises(CorrPipelineError, match="worker was killed"), workers(2) as pool:
        list(pool.results([partial(os._exit, 1)]))


def test_the_process_that_draws_lessons_ends_when_its_parent_is_killed(home):
    script = """
import time
from corr_pipeline.experiment.training_data.problems import drawn_ahead
batches = drawn_ahead(str, 7)
print("drew", next(batches), flush=True)
time.sleep(1000)
"""
    with started([sys.executable, "-c", script], home) as parent:
        wait_for(lambda: "drew 7" in parent.output(), parent)
        children = family(parent)
        parent.kill()
        assert children and wait_for(lambda: not alive(children))


def test_an_impossible_count_is_refused():
    with pytest.raises(CorrPipelineError, match="at least 1"), workers(0):
        pass


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(module, "_CONNECT_SECONDS", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(CorrPipelineError, match="Cannot reach a Dask scheduler"), workers(scheduler=address):
            pass


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_rows_and_its_faults_end_the_run(home, tmp_path, monkeypatch):
    from distributed import Client

    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started([*dask, "scheduler", "--port", address.rpartition(":")[2], *loopback], home))
        worker = [*dask, "worker", address, "--nthreads", "1", "--no-nanny", *loopback]
        victim, survivor = (stack.enter_context(started(worker, home)) for _ in range(2))
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        victim_address = next(name for name, pid in client.run(os.getpid).items() if pid == victim.pid)
        command = with_last_stage(run_tiny(home), "spectrum_specs")  # the training would not use the cluster
        run = stack.enter_context(started([*command, "--scheduler", address], home))

        # Stopped, the worker keeps its tasks and their results, so it is sure to die with some that the run needs.
        wait_for(lambda: list(home.glob("data/*/population_matrices/*.parquet")), run, pause=0.01)
        victim.send_signal(signal.SIGSTOP)
        wait_for(lambda: client.processing()[victim_address] or client.has_what()[victim_address], run, pause=0.05)
        victim.kill()
        assert run.wait(PATIENCE) == 0

        def simulate_badly(_, pool, __):
            return list(pool.results([partial(divmod, 1, 0)]))

        monkeypatch.setattr("corr_pipeline.defs.assets.simulation.make_populations", simulate_badly)
        with open_instance() as instance, pytest.raises(ZeroDivisionError):
            launch("run_experiment", instance, raise_on_error=True, workers={"config": {"scheduler": address}})

        with pytest.raises(CorrPipelineError, match="has no workers"), workers(scheduler=address) as pool:
            monkeypatch.setattr(module, "_CONNECT_SECONDS", 0.2)
            survivor.kill()
            list(pool.results([partial(time.sleep, PATIENCE)]))

    local = Store(tiny(), str(tmp_path / "local"))
    for partition in simulate(local, Workers()):
        file = Path(partition.file.path)
        assert (home / "data" / file.relative_to(tmp_path / "local")).read_bytes() == file.read_bytes()
