"""A cohort is the same under every joblib backend, and its results keep their intervals."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import corr_pipeline as cp
from corr_pipeline_tests.groups.simulated import draw, populations

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

RNG = np.random.default_rng(0)
TABLES = [draw(RNG, truth, 30) for truth in populations(RNG, 3, 5)]


def assert_as_in_turn(together):
    for key, result in cp.clean_groups(TABLES).items():
        pd.testing.assert_frame_equal(together[key].covariance, result.covariance)
        pd.testing.assert_frame_equal(together[key].interval()[0], result.interval()[0])
        assert together[key].notes == result.notes


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_on_one_machine(backend):
    with joblib.parallel_config(backend):
        together = cp.clean_groups(TABLES, n_jobs=2)
    assert_as_in_turn(together)


def test_on_a_dask_cluster():
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client, joblib.parallel_config("dask"):
        together = cp.clean_groups(TABLES, n_jobs=2)
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(counts.values()) >= 2  # at least one batch for each pass
    assert_as_in_turn(together)
