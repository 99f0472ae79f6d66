"""Relations that the next row may break are loosened, and real ones are not."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import corr_pipeline as cp
from corr_pipeline_tests.synthetic import market, stein_loss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::corr_pipeline.DataWarning")


@pytest.mark.parametrize("kind", ["rounded", "rare events"])
def test_copies_that_part_only_after_the_sample_do_not_wreck_the_inverse(kind):
    values = market(3000, 20)[0]
    values = np.round(values) if kind == "rounded" else np.maximum(np.exp(values) - 2, 0)
    copies = values[:, :4].copy()
    copies[200::100] = values[200::100, 4:8] + 1
    values = np.c_[values, copies]
    truth, cleaned = np.corrcoef(values.T), cp.clean(values[:150])
    assert "trust" in cleaned.stages and np.linalg.eigvalsh(cleaned.correlation)[0] > 1e-3
    linear = cp.clean(values[:150], method="linear")
    assert stein_loss(cleaned.correlation, truth) < 2 * stein_loss(linear.correlation, truth)
    assert cleaned.correlation[0, 20] > 0.95


def test_series_that_were_filled_with_straight_lines_are_loosened_and_named():
    table = pd.DataFrame(lfilter([1], [1, -0.9], market(200, 40)[0], axis=0)).add_prefix("s")
    table["s3"], table["s9"] = np.linspace(1, 2, 200), np.linspace(5, 3, 200)
    cleaned = cp.clean(table)
    assert np.linalg.eigvalsh(cleaned.correlation)[0] > 1e-4
    assert any("'s3'" in note and "'s9'" in note for note in cleaned.notes)


@pytest.mark.parametrize("noise", ["gaussian", "student", "turbulent"])
@pytest.mark.parametrize("n_members", [10, 80])
def test_an_index_beside_its_members_keeps_its_tracking_error(noise, n_members):
    book = np.r_[np.ones(n_members) / n_members, np.zeros(80 - n_members), -1]
    errors = []
    for seed in range(4):
        data = market(500, 80, noise=noise, seed=seed)[0]
        index = data[:, :n_members].mean(axis=1) + 0.02 * np.random.default_rng([1, seed]).standard_normal(500)
        errors.append(np.sqrt(book @ cp.clean(np.c_[data, index]).covariance @ book))
    assert np.mean(errors) == pytest.approx(0.02, rel=0.2)


def test_an_exact_index_can_be_replicated():
    data = market(400, 40, noise="student")[0]
    book = np.r_[np.ones(40) / 40, -1]
    assert np.sqrt(book @ cp.clean(np.c_[data, data.mean(axis=1)]).covariance @ book) < 2e-3 * data.std()


def test_a_clear_lone_link_survives():
    data = np.random.default_rng(0).standard_normal((1000, 50))
    data[:, 1] += 0.25 * data[:, 0]
    assert cp.clean(data).correlation[0, 1] > 0.75 * np.corrcoef(data[:, :2].T)[0, 1]


def test_two_series_that_share_one_outlier_are_not_taken_for_twins():
    values = market(300, 20)[0]
    values[7, :2] = 2000
    assert 0.95 < cp.clean(values).correlation[0, 1] < 1 - 1 / 300


def test_with_few_rows_the_unseen_directions_get_the_variance_that_left_out_rows_have():
    rng = np.random.default_rng(0)
    values = market(2100, 200)[0]
    values *= np.where(rng.random((2100, 1)) < 0.15, 0.01, 1)  # rows with hardly any signal give tiny eigenvalues
    truth = np.corrcoef(values[100:].T)
    kept, linear = (
        cp.clean(values[:100], **way).correlation for way in ({"eigenvectors": "keep"}, {"method": "linear"})
    )
    assert stein_loss(kept, truth) < 1.05 * stein_loss(linear, truth)
