import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, lfilter, resample, sosfiltfilt

import corr_pipeline as cp
from corr_pipeline.estimators import METHODS
from corr_pipeline.simulation.processes import draw_rows
from corr_pipeline_tests.synthetic import assert_valid, market, one_factor, pairs, stein_loss

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


def autoregression(data, keep):
    return lfilter([1], [1, -keep], data, axis=0)[100:]


def overlapping(n_samples, n_features, window):
    noise = np.random.default_rng(0).standard_normal((n_samples + window - 1, n_features))
    return pd.DataFrame(noise).rolling(window).sum().dropna().to_numpy()


@pytest.mark.parametrize("keep", [-0.6, 0.5, 0.8])
@pytest.mark.parametrize("gaps", [False, True])
def test_the_effective_rows_are_bartletts(keep, gaps):
    data = autoregression(market(1600, 20)[0], keep)
    data[:30, : 3 * gaps] = np.nan
    cleaned = cp.clean(data, eigenvectors="keep", row_order="time")
    assert cleaned.effective_n_samples == pytest.approx(1500 * (1 - keep**2) / (1 + keep**2), rel=0.2)
    assert "depend on each other" in cleaned.notes[0]


def test_independent_rows_are_not_taken_for_dependent_ones():
    rng = np.random.default_rng(0)
    for process in ["gaussian", "student", "turbulent", "jumps", "discrete"] * 20:
        n_samples, n_features = int(rng.integers(12, 300)), int(rng.integers(2, 30))
        data = draw_rows(rng, process, market(1, n_features)[1], n_samples)[0]
        assert cp.clean(data, method="qis").effective_n_samples == n_samples


@pytest.mark.parametrize(("n_groups", "size"), [(2, 100), (5, 60), (12, 25)])
@pytest.mark.parametrize("method", ["dae", "cv"])
def test_rows_that_are_only_sorted_by_group_count_in_full(n_groups, size, method):
    rng = np.random.default_rng(n_groups)
    data = one_factor(rng, n_groups * size, 20, 0.2) + np.repeat(rng.standard_normal((n_groups, 20)), size, axis=0)
    ordered, shuffled = cp.clean(data, method=method), cp.clean(rng.permutation(data), method=method)
    assert ordered.effective_n_samples == len(data) and "sorted by group" in ordered.notes[0]
    np.testing.assert_allclose(ordered.correlation, shuffled.correlation, atol=1e-4 if method == "dae" else 0.04)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("sample", "rie-uncorrected")])
def test_overlapping_returns_of_unrelated_series_come_out_unrelated(method):
    cleaned = cp.clean(overlapping(500, 30, 15), method=method)
    assert_valid(cleaned)
    assert (
        pairs(cleaned.correlation).std() < (0.3 if method == "dae" else 0.6) * pairs(cleaned.sample_correlation).std()
    )


@pytest.mark.parametrize("eigenvectors", ["keep", "clean"])
def test_counting_dependence_brings_the_matrix_nearer_the_truth_and_widens_the_band(eigenvectors):
    data, population = market(400, 40)
    data = autoregression(data, 0.85)
    counted, ignored = (cp.clean(data, eigenvectors=eigenvectors, effective_n_samples=rows) for rows in (None, 300))
    assert ignored.effective_n_samples == 300
    assert stein_loss(counted.correlation, population) < 0.6 * stein_loss(ignored.correlation, population)
    widths = [np.log(each.spectrum_high / each.spectrum_low).mean() for each in (counted, ignored)]
    assert widths[0] > 1.3 * widths[1]


@pytest.mark.parametrize("n_features", [15, 60])
def test_a_matrix_and_a_spectrum_can_be_given_their_effective_rows(n_features):
    matrix = np.corrcoef(overlapping(500, n_features, 20).T)
    cleaned = cp.clean_matrix(matrix, 500, effective_n_samples=37.5)
    assert cleaned.effective_n_samples == 37.5 and "as told" in cleaned.notes[0]
    assert pairs(cleaned.correlation).std() < 0.5 * pairs(matrix).std()
    spectrum = cp.clean_spectrum(np.linalg.eigvalsh(matrix), 500, effective_n_samples=37.5).spectrum
    np.testing.assert_allclose(spectrum, cleaned.spectrum, rtol=1e-3)


@pytest.mark.parametrize("n_features", [40, 100])
def test_residuals_of_a_regression_can_be_given_the_rows_that_are_left(n_features):
    rng = np.random.default_rng(0)
    values, design = rng.standard_normal((100, n_features)), np.c_[np.ones(100), rng.standard_normal((100, 40))]
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    estimator = cp.DenoisedCovariance(effective_n_samples=60).fit(residuals)
    assert pairs(estimator.correlation_).std() < 0.25 * pairs(np.corrcoef(residuals.T)).std()


@pytest.mark.parametrize(("rows", "cause"), [(2, "at least 3"), ("many", "at least 3"), (81, "only 80")])
def test_effective_rows_are_checked(rows, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean(market(80, 5)[0], effective_n_samples=rows)


def band_passed(rows):
    return sosfiltfilt(butter(5, [0.02, 0.3], "band", output="sos"), rows, axis=0)


def stretched(rows, degree):
    return make_interp_spline(np.arange(0, len(rows), 4), rows[::4], k=degree)(np.arange(len(rows)))


SPECTRA = {
    "band-passed": band_passed,
    "rounded": lambda rows: band_passed(rows).round(2),
    "low-passed": lambda rows: sosfiltfilt(butter(8, 0.2, output="sos"), rows, axis=0),
    "resampled": lambda rows: resample(rows[::3], len(rows)),
    "held": lambda rows: stretched(rows, 0),
    "interpolated": lambda rows: stretched(rows, 1),
    "splined": lambda rows: stretched(rows, 3),
    "overlapping": lambda rows: pd.DataFrame(rows).rolling(6, min_periods=1).mean().to_numpy(),
}


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_series_of_any_spectrum_beat_linear_shrinkage_though_their_rows_span_few_dimensions(spectrum):
    data, population = market(420, 70)
    data = SPECTRA[spectrum](data)[150:270]
    ours, linear = cp.clean(data), cp.clean(data, method="linear")
    assert ours.effective_n_samples < 55
    assert stein_loss(ours.correlation, population) < stein_loss(linear.correlation, population)
    np.testing.assert_allclose(cp.clean(data[::-1]).correlation, ours.correlation, atol=2e-3)


@pytest.mark.parametrize("band", [(0.02, 0.3), (0.35, 0.65), (0.1, 0.2)])
def test_a_band_of_frequencies_counts_as_its_share_of_the_rows(band):
    """The middle band has no autocorrelation at lag one."""
    noise = np.random.default_rng(0).standard_normal((1400, 20))
    data = sosfiltfilt(butter(10, band, "band", output="sos"), noise, axis=0)[200:-200]
    assert cp.clean(data, method="qis").effective_n_samples == pytest.approx(1000 * (band[1] - band[0]), rel=0.15)


def test_slow_series_with_an_outage_are_not_taken_for_groups():
    data = autoregression(market(300, 30)[0], 0.8)
    data[90:120] = -12
    assert cp.clean(data, method="qis").effective_n_samples < 60


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_a_scan_that_denoising_left_with_less_rank_than_its_band_has_no_exact_relations():
    rng, steps = np.random.default_rng(0), np.arange(110)
    band = np.cos(np.pi * np.outer(steps + 0.5, np.arange(3, 53)) / 110)
    courses = band @ np.linalg.qr(rng.standard_normal((50, 32)))[0]  # 32 of the band's 50 dimensions are left
    truth = 0.3 + 0.7 * np.eye(60)
    cleaned = cp.clean(courses @ rng.multivariate_normal(np.zeros(60), truth, 32))
    assert cleaned.effective_n_samples < 36 and np.linalg.eigvalsh(cleaned.correlation)[0] > 0.1


@pytest.mark.parametrize(("n_samples", "band"), [(140, (4, 30)), (240, (15, 35)), (100, (1, 41))])
@pytest.mark.parametrize("spare_series", [-3, 12])
def test_a_sheer_filter_makes_no_relations_among_unrelated_series(n_samples, band, spare_series):
    n_dimensions = 2 * (band[1] - band[0])
    waves = np.fft.rfft(np.random.default_rng(0).standard_normal((n_samples, n_dimensions + spare_series)), axis=0)
    waves[: band[0]] = waves[band[1] :] = 0
    cleaned = cp.clean(np.fft.irfft(waves, axis=0))
    assert cleaned.effective_n_samples == pytest.approx(n_dimensions, rel=0.2)
    assert np.linalg.eigvalsh(cleaned.correlation)[0] > 0.5
