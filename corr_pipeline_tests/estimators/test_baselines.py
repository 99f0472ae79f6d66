"""The baselines must be honest peers: true to their sources, and sound wherever the networks are set against them."""

import nonlinshrink
import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import KFold

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import METHODS, estimator
from corr_pipeline.estimators.base import Sample

BASELINES = [name for name in METHODS if name != "dae"]
CLEANERS = [name for name in BASELINES if name not in ("sample", "rie-uncorrected")]
NONLINEAR = ["rie", "qis", "cv"]


def one_factor(n_features, correlation):
    return correlation + (1 - correlation) * np.eye(n_features)


def autoregressive(n_features):
    return 0.7 ** np.abs(np.subtract.outer(np.arange(n_features), np.arange(n_features)))


def draw(population, n_samples, seed=0, tail=None):
    """A sample of standardised data, its eigenvectors and its oracle eigenvalues."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_samples, len(population))) @ np.linalg.cholesky(population).T
    if tail:
        x /= np.sqrt(rng.chisquare(tail, (n_samples, 1)))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    values, vectors = np.linalg.eigh(x.T @ x / n_samples)
    sample = Sample(np.where(values < 1e-10, 0, values), n_samples, x)
    oracle = np.einsum("ij,ij->j", population @ vectors, vectors)
    if sample.n_nulls:
        oracle[: sample.n_nulls] = oracle[: sample.n_nulls].mean()
    return sample, vectors, oracle


def cleaned(method, sample):
    return estimator(method)(sample).eigenvalues


@pytest.fixture(scope="module")
def published_setting():
    """Mean losses in the setting of Ledoit and Wolf 2012, Table 1: a covariance of known mean, N = 100, T = 300."""
    rng = np.random.default_rng(0)
    spectrum = np.repeat([1.0, 3.0, 10.0], [20, 40, 40])
    losses = {method: [] for method in ("sample", "linear", *NONLINEAR)}
    for repeat in range(150):
        x = rng.standard_normal((300, 100)) * np.sqrt(spectrum)
        values, vectors = np.linalg.eigh(x.T @ x / 300)
        # The estimators expect a mean eigenvalue of 1. Nothing was demeaned, so there are 300 degrees of freedom.
        sample = Sample(values / values.mean(), 301, x)
        for method in losses if repeat < 20 else ("sample", "linear"):
            losses[method].append(np.mean((values.mean() * cleaned(method, sample) - spectrum @ vectors**2) ** 2))
    return {method: np.mean(values) for method, values in losses.items()}


@pytest.mark.parametrize(("method", "published"), [("sample", 5.837), ("linear", 1.883)])
def test_the_published_losses_are_met(published_setting, method, published):
    assert published_setting[method] == pytest.approx(published, rel=0.05)


@pytest.mark.parametrize("method", NONLINEAR)
def test_nonlinear_methods_close_most_of_the_published_gap_from_linear_to_quest(published_setting, method):
    assert (1.883 - published_setting[method]) / (1.883 - 0.133) > 0.75


@pytest.mark.parametrize(("n_samples", "tail"), [(200, None), (40, None), (15, None), (200, 4)])
def test_linear_is_scikit_learns(n_samples, tail):
    sample, vectors, _ = draw(autoregressive(40), n_samples, tail=tail)
    ours = (vectors * cleaned("linear", sample)) @ vectors.T
    np.testing.assert_allclose(ours, ledoit_wolf(sample.observations)[0], atol=1e-10)


def test_linear_does_without_gaussian_observations():
    sample, _, _ = draw(autoregressive(100), 200)
    np.testing.assert_allclose(cleaned("linear", Sample(sample.eigenvalues, 200)), cleaned("linear", sample), rtol=0.03)


@pytest.mark.parametrize("n_samples", [60, 300, 1000])
def test_qis_agrees_with_the_analytical_nonlinear_shrinkage_package(n_samples):
    sample, vectors, _ = draw(autoregressive(120), n_samples)
    theirs = np.diag(vectors.T @ nonlinshrink.shrink_cov(sample.observations) @ vectors)
    assert np.median(np.abs(cleaned("qis", sample) / theirs - 1)) < 0.05


@pytest.mark.parametrize("n_samples", [90, 31, 30, 12])
def test_qis_is_its_formula(n_samples):
    sample, _, _ = draw(autoregressive(30), n_samples)
    q, nulls = sample.q, sample.n_nulls
    inverses = 1 / sample.eigenvalues[nulls:]
    h = min(q**2, q**-2) ** 0.35 / 30**0.35
    expected = [1 / ((q - 1) * inverses.mean()) for _ in range(nulls)]
    for x in inverses:
        theta = np.mean([y * (y - x) / ((y - x) ** 2 + (h * y) ** 2) for y in inverses])
        conjugate = np.mean([y * h * y / ((y - x) ** 2 + (h * y) ** 2) for y in inverses])
        square = theta**2 + conjugate**2
        expected.append(1 / x / (square if nulls else (1 - q) ** 2 + 2 * q * (1 - q) * theta + q**2 * square))
    np.testing.assert_allclose(cleaned("qis", sample), expected / np.mean(expected), rtol=1e-8)


def test_rie_and_its_correction_are_their_formulas():
    sample, _, _ = draw(autoregressive(30), 60)
    values, q = sample.eigenvalues, sample.q
    variance = values[0] / (1 - q**0.5) ** 2
    raw, corrected = [], []
    for k, value in enumerate(values):
        z = value - 1j / 30**0.5
        g = sum(1 / (z - other) for j, other in enumerate(values) if j != k) / 30
        raw.append(value / abs(1 - q + q * z * g) ** 2)
        roots = (z - values[0]) ** 0.5 * (z - variance * (1 + q**0.5) ** 2) ** 0.5
        g = (z + variance * (q - 1) - roots) / (2 * q * variance * z)
        corrected.append(raw[-1] * max(1, variance * abs(1 - q + q * z * g) ** 2 / value))
    np.testing.assert_allclose(cleaned("rie-uncorrected", sample), raw)
    np.testing.assert_allclose(cleaned("rie", sample), corrected)


def test_the_correction_lifts_the_small_eigenvalues_to_the_oracle():
    sample, _, oracle = draw(np.eye(200), 400)
    assert cleaned("rie-uncorrected", sample)[:10].mean() < 0.7 * oracle[:10].mean()
    assert cleaned("rie", sample)[:10].mean() == pytest.approx(oracle[:10].mean(), rel=0.15)


def test_clipping_keeps_what_is_above_the_edge_and_levels_the_rest():
    values = np.array([0.1, 0.2, 0.3, 0.4, 0.6, 1.4, 4.0])  # the edge at q = 1/4 is 2.25
    np.testing.assert_allclose(cleaned("clip", Sample(values, 29)), [0.5] * 6 + [4])


@pytest.mark.parametrize("n_samples", [95, 14])
def test_cross_validation_is_the_naive_one(n_samples):
    sample, _, _ = draw(autoregressive(20), n_samples)
    x, variance = sample.observations, np.zeros(20)
    for train, test in KFold(10).split(x):
        values, vectors = np.linalg.eigh(np.cov(x[train].T))
        along = np.sum(((x[test] - x[train].mean(axis=0)) @ vectors) ** 2, axis=0)
        null = values < 1e-10
        variance += np.where(null, along[null].sum() / max(null.sum(), 1), along)
    expected = IsotonicRegression().fit_transform(np.arange(20), variance)
    np.testing.assert_allclose(cleaned("cv", sample), expected / expected.mean())


def test_cross_validation_asks_for_the_observations():
    with pytest.raises(CorrPipelineError, match="needs the observations"):
        cleaned("cv", Sample(np.ones(3), 10))


@pytest.mark.parametrize("method", CLEANERS)
@pytest.mark.parametrize("n_samples", [400, 101, 100, 50, 15])
def test_pure_noise_loses_most_of_its_spread(method, n_samples):
    samples = [draw(np.eye(100), n_samples, seed)[0] for seed in range(3)]
    left = np.mean([(cleaned(method, sample) - 1) ** 2 for sample in samples])
    assert left < 0.15 * np.mean([(sample.eigenvalues - 1) ** 2 for sample in samples])


@pytest.mark.parametrize("method", [*NONLINEAR, "clip"])
@pytest.mark.parametrize("n_samples", [400, 200, 70])
def test_a_strong_market_mode_survives_and_the_bulk_is_cleaned(method, n_samples):
    sample, _, oracle = draw(one_factor(100, 0.5), n_samples)
    ours = cleaned(method, sample)
    assert ours[-1] == pytest.approx(sample.eigenvalues[-1], rel=0.1)
    assert np.mean((ours - oracle)[:-1] ** 2) < 0.2 * np.mean((sample.eigenvalues - oracle)[:-1] ** 2)


@pytest.mark.parametrize("method", NONLINEAR)
@pytest.mark.parametrize("n_samples", [80, 50, 15])
def test_with_more_series_than_rows_the_portfolio_is_nearly_the_oracles(method, n_samples):
    sample, _, oracle = draw(autoregressive(100), n_samples)
    ours = cleaned(method, sample)
    assert np.mean(oracle / ours**2) / np.mean(1 / ours) ** 2 < 1.25 / np.mean(1 / oracle)


@pytest.mark.parametrize("method", CLEANERS)
@pytest.mark.parametrize("shape", [(2, 3), (2, 50), (5, 4), (30, 29), (30, 30), (30, 31), (30, 32), (200, 5)])
def test_every_shape_gives_finite_positive_eigenvalues(method, shape):
    n_features, n_samples = shape
    for seed in range(5):
        sample, _, _ = draw(one_factor(n_features, 0.3), n_samples, seed)
        before = sample.eigenvalues.copy()
        estimate = estimator(method)(sample)
        assert np.isfinite(estimate.eigenvalues).all()
        assert estimate.eigenvalues.min() > 0
        np.testing.assert_array_equal(estimate.spectrum, np.sort(estimate.eigenvalues))
        np.testing.assert_array_equal(sample.eigenvalues, before)
        if method != "rie":
            assert estimate.eigenvalues.sum() == pytest.approx(n_features)


@pytest.mark.parametrize("method", ["sample", "rie-uncorrected"])
def test_the_null_eigenvalue_at_t_equal_n_stays_null_without_a_correction(method):
    ours = cleaned(method, draw(np.eye(30), 30)[0])
    assert ours[0] == 0 < ours[1]


@pytest.mark.parametrize("method", ["sample", "rie", "rie-uncorrected", "qis", "linear"])
def test_nothing_is_shrunk_when_rows_abound(method):
    values = np.linspace(0.2, 1.8, 20)
    np.testing.assert_allclose(cleaned(method, Sample(values, 1e9)), values, rtol=0.01)
