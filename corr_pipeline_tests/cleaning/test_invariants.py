import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.estimators import METHODS
from corr_pipeline_tests.synthetic import assert_valid, frame, market

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::corr_pipeline.DataWarning")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("forecast", [False, True])
def test_any_shape_gives_a_valid_matrix(method, forecast):
    rng = np.random.default_rng(0)
    shapes = [(3, 1), (3, 2), (3, 30), (4, 4), (20, 20), (21, 20), (19, 20), (600, 2), *rng.integers(3, 60, (8, 2))]
    for n_samples, n_features in shapes:
        data = rng.standard_t(4, (n_samples, n_features)) + rng.standard_normal((n_samples, 1))
        assert_valid(cp.clean(data, method=method, forecast=forecast))
        if n_samples > 8:
            data[rng.random(data.shape) < 0.2] = np.nan
            assert_valid(cp.clean(data, method=method, forecast=forecast))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("forecast", [False, True])
@pytest.mark.parametrize("n_features", [2, 6, 50])
def test_perfect_correlation(method, forecast, n_features):
    data = np.random.default_rng(0).standard_normal((20, 1)) * np.arange(1, n_features + 1)
    cleaned = cp.clean(data, method=method, forecast=forecast)
    assert_valid(cleaned)
    assert cleaned.correlation.min() > 0.5


@pytest.mark.parametrize("shape", [(120, 40), (30, 60)])
@pytest.mark.parametrize("noise", ["gaussian", "student"])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("forecast", [False, True])
def test_order_scale_sign_and_level_of_columns_do_not_matter(shape, noise, gaps, forecast):
    rng = np.random.default_rng(1)
    data, _ = market(*shape, noise=noise)
    data[rng.random(shape) < 0.1 * gaps] = np.nan
    order, sign = rng.permutation(shape[1]), rng.choice([-1, 1], shape[1])
    units = 10 ** rng.uniform(-90, 90, shape[1])
    if forecast:  # it compares the series' returns, so they must share one unit and one direction
        sign, units = np.ones(shape[1]), units[0]
    changed = (data[:, order] + 3) * sign * units
    expected = cp.clean(data, forecast=forecast).correlation[np.ix_(order, order)] * np.outer(sign, sign)
    np.testing.assert_allclose(cp.clean(changed, forecast=forecast).correlation, expected, atol=1e-5)


def test_order_of_rows_does_not_matter():
    data, _ = market(120, 40, noise="turbulent")
    np.testing.assert_allclose(cp.clean(data[::-1]).correlation, cp.clean(data).correlation, atol=1e-5)


@pytest.mark.parametrize("shape", [(250, 180), (50, 300), (1000, 30)])
def test_pure_noise_gives_nearly_the_identity(shape):
    cleaned = cp.clean(np.random.default_rng(0).standard_normal(shape))
    identity = np.eye(shape[1])
    assert np.linalg.norm(cleaned.correlation - identity) < 0.15 * np.linalg.norm(cleaned.sample_correlation - identity)


@pytest.mark.parametrize("shape", [(200, 30), (30, 30), (25, 300)])
def test_the_three_ways_in_agree_with_the_formula(shape):
    data = market(*shape)[0] * np.arange(1, shape[1] + 1)
    cleaned, sample = cp.clean(data, eigenvectors="keep", variances="keep"), np.corrcoef(data.T)
    values, vectors = np.linalg.eigh(sample)
    rebuilt = (vectors * cleaned.eigenvalues) @ vectors.T
    np.testing.assert_allclose(cleaned.correlation, rebuilt / np.sqrt(np.outer(*[np.diag(rebuilt)] * 2)), atol=1e-8)
    np.testing.assert_allclose(cleaned.sample_correlation, sample, atol=1e-10)
    np.testing.assert_allclose(np.diag(cleaned.covariance), data.var(axis=0, ddof=1))
    for choice in ("keep", "clean"):
        options = {"eigenvectors": choice, "variances": "keep"}
        from_matrix = cp.clean_matrix(np.cov(data.T), shape[0], **options).covariance
        tolerance = 1e-3 if choice == "keep" else 0.03  # chance gives a few of 300 series heavy tails in 25 rows
        np.testing.assert_allclose(from_matrix, cp.clean(data, **options).covariance, tolerance, 1e-2)
    np.testing.assert_allclose(cp.clean_spectrum(values[::-1], shape[0]).spectrum, cleaned.spectrum, rtol=1e-4)


@pytest.mark.parametrize("shape", [(100, 20), (20, 300)])
@pytest.mark.parametrize("gaps", [False, True])
def test_precision_and_solve_invert_the_covariance(shape, gaps):
    rng = np.random.default_rng(0)
    data = market(*shape)[0] * rng.uniform(0.1, 10, shape[1])
    data[rng.random(shape) < 0.05 * gaps] = np.nan
    cleaned, b = cp.clean(data), rng.standard_normal((shape[1], 3))
    np.testing.assert_allclose(cleaned.precision @ cleaned.covariance, np.eye(shape[1]), atol=1e-8)
    np.testing.assert_allclose(cleaned.covariance @ cleaned.solve(b), b, atol=1e-8)
    np.testing.assert_allclose(cleaned.solve(b[:, 0]), cleaned.solve(b)[:, 0])


def test_solve_builds_no_square_array():
    data = np.random.default_rng(0).standard_normal((30, 10_000))
    tracemalloc.start()
    cleaned = cp.clean(data, eigenvectors="keep")
    weights = cleaned.solve(np.ones(10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000**2 * 8 / 10
    np.testing.assert_allclose(cleaned.times(weights), 1)


def test_labels_carry_through_and_the_input_is_untouched():
    data = frame()
    before, cleaned = data.copy(), cp.clean(data)
    pd.testing.assert_frame_equal(data, before)
    for matrix in (cleaned.correlation, cleaned.covariance, cleaned.precision):
        assert list(matrix.index) == list(matrix.columns) == list(data.columns)
    b = pd.Series(np.arange(6.0), data.columns)
    pd.testing.assert_series_equal(cleaned.solve(b[::-1]), cleaned.precision @ b)
    with pytest.raises(cp.CorrPipelineError, match="no entry for 's0'"):
        cleaned.solve(b[1:])
    with pytest.raises(cp.CorrPipelineError, match="each of the 6"):
        cleaned.solve(np.ones(5))
    assert repr(cleaned) == "Cleaned(6 series, 80 observations, method='dae', 0 notes)"


def test_inference_imports_nothing_heavy():
    script = (
        "import sys, corr_pipeline as cp; assert 'numpy' not in sys.modules; import numpy as np\n"
        "cp.clean(np.random.default_rng(0).standard_normal((30, 5)), forecast=True).correlation\n"
        "print({'torch', 'dagster', 'mlflow', 'sklearn', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
