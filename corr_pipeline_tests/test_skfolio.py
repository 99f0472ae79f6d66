import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from skfolio.distance import CovarianceDistance
from skfolio.model_selection import WalkForward, cross_val_predict, online_predict
from skfolio.moments import DenoiseCovariance, EquilibriumMu, EWMu, ShrunkMu
from skfolio.optimization import HierarchicalEqualRiskContribution, InverseVolatility, MeanRisk
from skfolio.prior import EmpiricalPrior

import corr_pipeline as cp
from corr_pipeline.skfolio import SkfolioCovariance
from corr_pipeline_tests.finance.prices.simulated import sound_returns


def optimiser(**options):
    return MeanRisk(prior_estimator=EmpiricalPrior(covariance_estimator=SkfolioCovariance(**options)), min_weights=-1)


def test_skfolio_walks_forward_on_the_cleaned_covariance():
    returns = sound_returns(120)
    portfolios = cross_val_predict(optimiser(method="qis", forecast=True), returns, cv=WalkForward(30, 60))
    for start, portfolio in zip((0, 30), portfolios, strict=True):
        weights = cp.clean(returns[start : start + 60], method="qis", forecast=True).solve(np.ones(8))
        np.testing.assert_allclose(portfolio.weights, weights / weights.sum(), atol=1e-3)


def test_an_asset_that_is_dropped_gets_no_weight():
    with pytest.warns(cp.DataWarning, match="constant"):
        weights = optimiser().fit(sound_returns(80).assign(C=0.0)).weights_
    assert weights[2] == pytest.approx(0, abs=1e-4)
    assert weights.sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_estimators_that_take_no_nan_work_beside_a_constant_asset():
    returns, ours = sound_returns(80).assign(C=0.0), SkfolioCovariance()
    prior = EmpiricalPrior(covariance_estimator=ours)
    weights = InverseVolatility(prior_estimator=prior).fit(returns).weights_
    assert weights[2] < 0.002
    herc = HierarchicalEqualRiskContribution(prior_estimator=prior, distance_estimator=CovarianceDistance(ours))
    assert herc.fit(returns).weights_.sum() == pytest.approx(1)
    assert MeanRisk(prior_estimator=prior).fit(returns).weights_[2] < 1e-3
    assert np.isfinite(ShrunkMu(ours).fit(returns).mu_).all()
    assert np.linalg.eigvalsh(DenoiseCovariance(ours).fit(returns).covariance_)[0] > 0
    with_it, without = (
        EquilibriumMu(covariance_estimator=ours).fit(x).mu_ for x in (returns, returns.drop(columns="C"))
    )
    np.testing.assert_allclose(np.delete(with_it, 2), without)


def test_an_asset_without_returns_is_marked_as_absent_and_empty_rows_do_not_score():
    returns = sound_returns(80).assign(C=np.nan)
    with pytest.warns(cp.DataWarning, match="empty"):
        fitted = SkfolioCovariance().fit(returns)
    assert np.isnan(fitted.covariance_).sum() == 15
    rows, rest = returns[:10].copy(), np.ix_(fitted.support_, fitted.support_)
    rows.iloc[5:] = np.nan
    law = multivariate_normal(fitted.location_[fitted.support_], fitted.covariance_[rest])
    assert fitted.score(rows) == pytest.approx(law.logpdf(rows[:5].drop(columns="C")).mean())


def test_only_the_estimator_needs_skfolio():
    code = "import sys; sys.modules['skfolio'] = None\nfrom corr_pipeline import *\nimport corr_pipeline.skfolio"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.stderr.strip().endswith("SkfolioCovariance needs skfolio: pip install skfolio")


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_its_matrices_agree_beside_constant_and_absent_assets():
    returns = sound_returns(80).assign(B=0.0, C=np.nan, E=0.0)
    fitted = SkfolioCovariance("qis").fit(returns)
    for matrix in (fitted.precision_, fitted.correlation_):
        np.testing.assert_array_equal(np.isnan(matrix), np.isnan(fitted.covariance_))
    present = np.ix_(returns.columns != "C", returns.columns != "C")
    covariance = fitted.covariance_[present]
    np.testing.assert_allclose(fitted.precision_[present] @ covariance, np.eye(7), atol=1e-9)
    scale = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(fitted.correlation_[present] * np.outer(scale, scale), covariance)
    deviations = (returns - fitted.location_).drop(columns="C").to_numpy()
    distances = np.sum(deviations.T * np.linalg.solve(covariance, deviations.T), axis=0)
    np.testing.assert_allclose(fitted.mahalanobis(returns), distances)


def test_skfolios_online_walk_runs_on_returns_with_gaps():
    returns = sound_returns(120)
    returns.iloc[:10, 1] = np.nan
    prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=SkfolioCovariance("qis", forecast=True))
    portfolios = online_predict(MeanRisk(prior_estimator=prior, min_weights=-1), returns, warmup_size=80, test_size=20)
    for stop, portfolio in zip((80, 100), portfolios, strict=True):
        weights = cp.clean(returns[:stop], method="qis", forecast=True).solve(np.ones(8))
        np.testing.assert_allclose(portfolio.weights, weights / weights.sum(), atol=1e-3)
