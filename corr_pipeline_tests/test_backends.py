"""The public functions that take ``n_jobs`` give the same answers under every joblib backend."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import corr_pipeline as cp
from corr_pipeline_tests.finance.prices.simulated import sound_returns

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

RETURNS = sound_returns(100)


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as local, Client(local) as client:
        yield client


@pytest.fixture(params=["threading", "loky", "multiprocessing", "dask"])
def backend(request):
    if request.param == "dask":
        request.getfixturevalue("cluster")
    return request.param


def test_rolling_windows(backend):
    with joblib.parallel_config(backend):
        together = dict(cp.clean_rolling(RETURNS, 60, step=20, n_jobs=2))
    in_turn = dict(cp.clean_rolling(RETURNS, 60, step=20))
    assert list(together) == list(in_turn)
    for end, cleaned in in_turn.items():
        pd.testing.assert_frame_equal(together[end].covariance, cleaned.covariance)
        pd.testing.assert_frame_equal(together[end].interval()[0], cleaned.interval()[0])


def test_cross_validation(backend):
    with joblib.parallel_config(backend):
        together = cp.cross_validate(RETURNS, ["dae"], n_jobs=2)
    pd.testing.assert_frame_equal(together, cp.cross_validate(RETURNS, ["dae"]))


def test_backtest_with_a_function_that_keeps_state(backend):
    seen = []

    def own(returns):
        seen.append(returns.index[-1])
        return returns.cov()

    options = {"window": 60, "hold": 20, "methods": ["dae-forecast"], "extra": {"own": own}, "labelled": True}
    with joblib.parallel_config(backend):
        together = cp.backtest(RETURNS, n_jobs=2, **options)
    assert seen == list(RETURNS.index[[59, 79]])
    pd.testing.assert_frame_equal(together.returns, cp.backtest(RETURNS, **options).returns)


def test_the_cluster_does_the_work(cluster):
    def count_tasks(dask_worker):
        return dask_worker.state.executed_count

    before = sum(cluster.run(count_tasks).values())
    with joblib.parallel_config("dask"):
        list(cp.clean_rolling(RETURNS, 60, step=20, method="qis", n_jobs=2))
    assert sum(cluster.run(count_tasks).values()) > before


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_the_windows_before_a_refused_one_are_still_given():
    returns = RETURNS.copy()
    returns.iloc[80:] = np.nan
    windows = cp.clean_rolling(returns, 20, step=20, method="qis", n_jobs=2)
    assert [next(windows)[0] for _ in range(4)] == list(returns.index[19:80:20])
    with pytest.raises(cp.CorrPipelineError, match="In the window that ends at"):
        next(windows)
