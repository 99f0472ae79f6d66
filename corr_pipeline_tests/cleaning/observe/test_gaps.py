import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.observe.gaps import Gaps, impute_by_factors, impute_exactly
from corr_pipeline_tests.synthetic import assert_valid, market, stein_loss

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


def test_both_imputations_match_the_textbook_formula():
    rng = np.random.default_rng(0)
    loadings, own = rng.standard_normal((7, 2)), rng.uniform(0.5, 1, 7)
    covariance = loadings @ loadings.T + np.diag(own)
    gaps = Gaps(rng.random((30, 7)) < 0.25, rng.dirichlet(np.ones(30)))
    data = np.where(gaps.missing, 0, rng.standard_normal((30, 7)))
    expected, lacking = data.copy(), np.zeros((7, 7))
    for row, missing, share in zip(expected, gaps.missing, gaps.shares, strict=True):
        slope = covariance[missing][:, ~missing] @ np.linalg.inv(covariance[~missing][:, ~missing])
        row[missing] = slope @ row[~missing]
        lacking[np.ix_(missing, missing)] += share * (covariance[missing] - slope @ covariance[~missing])[:, missing]
    for (completed, found), wanted in (
        (impute_exactly(data, gaps, np.linalg.inv(covariance)), lacking),
        (impute_by_factors(data, gaps, loadings, own), np.diag(lacking)),
    ):
        np.testing.assert_allclose(completed, expected, atol=1e-10)
        np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.parametrize("pattern", ["late starts", "scattered"])
def test_gaps_cost_little_against_complete_data_and_beat_pairwise(pattern):
    totals = np.zeros(4)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        data, population = market(160, 70, seed)
        complete = cp.clean(data).correlation
        if pattern == "scattered":
            data[rng.random(data.shape) < 0.2] = np.nan
            assert np.isnan(data).any(axis=1).all()
        else:
            data[np.arange(160)[:, None] < rng.integers(-150, 120, 70)] = np.nan
        cleaned = cp.clean(data)
        assert cleaned.effective_n_samples < 0.8 * cleaned.n_samples
        errors = [np.mean((m - population) ** 2) for m in (cleaned.correlation, pd.DataFrame(data).corr().to_numpy())]
        totals += [*errors, stein_loss(cleaned.correlation, population), stein_loss(complete, population)]
    assert totals[0] < 0.8 * totals[1]
    assert totals[2] < 1.6 * totals[3]


def test_a_mostly_missing_series_is_not_pulled_to_zero():
    rng = np.random.default_rng(0)
    population = np.array([[1, 0.8, -0.5], [0.8, 1, -0.2], [-0.5, -0.2, 1]])
    data = rng.multivariate_normal([1, 2, 3], population, 20_000)
    data[:18_000, 0] = np.nan
    cleaned = cp.clean(data)
    np.testing.assert_allclose(cleaned.covariance, population, atol=0.04)
    np.testing.assert_allclose(cleaned.location, [1, 2, 3], atol=0.04)


def test_a_wide_panel_with_gaps_stays_in_low_rank_form():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((60, 2500)) + rng.standard_normal((60, 1))
    complete = cp.clean(data).correlation
    data[rng.random(data.shape) < 0.15] = np.nan
    cleaned = cp.clean(data)
    assert any("leading factors" in note for note in cleaned.notes)
    assert cleaned.correlation.mean() == pytest.approx(complete.mean(), abs=0.03)
    np.testing.assert_allclose(cleaned.covariance @ cleaned.solve(np.ones(2500)), 1, atol=1e-8)
    np.testing.assert_allclose(cleaned.precision[:5] @ cleaned.covariance, np.eye(5, 2500), atol=1e-8)


def test_real_panels_clean_whole(shared):
    paths = sorted(shared.glob("panels/*.parquet"))
    assert paths
    for path in paths:
        panel = pd.read_parquet(path)
        cleaned = cp.clean(panel)
        assert_valid(cleaned)
        assert len(cleaned.labels) + len(cleaned.dropped) == panel.shape[1]


@pytest.mark.parametrize("eigenvectors", ["keep", "clean"])
def test_late_starts_do_not_lower_the_level_of_the_correlations(eigenvectors):
    rng, misses = np.random.default_rng(0), []
    for _ in range(4):
        full = rng.standard_normal((250, 80)) + 0.8 * rng.standard_normal((250, 1))
        late = np.arange(250)[:, None] < rng.integers(20, 190, 80) * (np.arange(80) < 32)
        cleaned = cp.clean(np.where(late, np.nan, full), eigenvectors=eigenvectors)
        misses.append(cleaned.correlation.mean() - np.corrcoef(full.T).mean())
    assert abs(np.mean(misses)) < 0.025
