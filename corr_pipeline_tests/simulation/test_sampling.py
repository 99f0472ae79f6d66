import numpy as np
import pytest
from scipy.stats import ks_2samp, kurtosis

import corr_pipeline as cp
from corr_pipeline.simulation.families.factor import generate_equity
from corr_pipeline.simulation.families.paper import specified
from corr_pipeline.simulation.markets import HORIZON, drifting
from corr_pipeline.simulation.sampling import NOISE_MODELS, gaussian, gaussian_root, rows_of_root


@pytest.mark.parametrize("n_samples", [4, 12])
def test_the_wishart_route_has_the_law_of_the_long_route(n_samples):
    rng, spectrum = np.random.default_rng(0), np.array([0.1, 0.3, 0.6, 1.0, 3.0])
    population = specified(rng, spectrum)
    long = np.array([np.linalg.eigvalsh(np.cov(gaussian(rng, population, n_samples).T)) for _ in range(2000)])
    short = np.array([cp.wishart_spectrum(spectrum, n_samples, rng=rng) for _ in range(2000)])
    off_by_one = np.array([cp.wishart_spectrum(spectrum, n_samples + 1, rng=rng) for _ in range(2000)])
    ranks = range(max(0, 6 - n_samples), 5)
    assert min(ks_2samp(long[:, k], short[:, k]).pvalue for k in ranks) > 0.002
    assert min(ks_2samp(long[:, k], off_by_one[:, k]).pvalue for k in ranks) < 0.002


def test_the_root_has_the_law_of_demeaned_and_standardised_rows():
    rng = np.random.default_rng(0)
    population = specified(rng, np.array([0.1, 0.3, 0.6, 1.0, 3.0]))

    def statistics(draw):
        samples = [draw() for _ in range(2000)]
        return [
            [*np.linalg.eigvalsh(np.corrcoef(x.T)), np.corrcoef(x.T)[0, 4], x[0, 0] / x[:, 0].std()] for x in samples
        ]

    long = statistics(lambda: (x := gaussian(rng, population, 7)) - x.mean(axis=0))
    short = statistics(lambda: rows_of_root(rng, gaussian_root(rng, population, 7), 7))
    off_by_one = statistics(lambda: rows_of_root(rng, gaussian_root(rng, population, 8), 7))
    assert ks_2samp(long, short).pvalue.min() > 0.002
    assert ks_2samp(long, off_by_one).pvalue.min() < 0.002


@pytest.mark.parametrize(("spectrum", "n_samples", "cause"), [([1, -1], 9, "negative"), ([1, 1], 1, "n_samples")])
def test_wishart_refusals(spectrum, n_samples, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.wishart_spectrum(spectrum, n_samples)


@pytest.mark.parametrize("noise", NOISE_MODELS)
def test_every_noise_model_keeps_the_population(noise):
    rng = np.random.default_rng(1)
    population = generate_equity(rng, 8)
    rows = NOISE_MODELS[noise](rng, population, 200_000)
    np.testing.assert_allclose(np.corrcoef(rows.T), population, atol=0.04)
    assert (kurtosis(rows).mean() > 0.3) == (noise != "gaussian")


def test_a_drifting_market_clusters_and_its_past_fades():
    rng = np.random.default_rng(2)
    clustering, near, far = [], [], []
    for _ in range(20):
        returns, future = drifting(rng, generate_equity(rng, 30), 500)
        size = np.abs(returns).mean(axis=1)
        clustering.append(np.corrcoef(size[1:], size[:-1])[0, 1])
        for errors, days in ((near, returns[-3 * HORIZON :]), (far, returns[: 3 * HORIZON])):
            errors.append(np.mean(np.log(days.var(axis=0) / np.diag(future)) ** 2))
    assert np.mean(clustering) > 0.1
    assert np.mean(near) < 0.8 * np.mean(far)
