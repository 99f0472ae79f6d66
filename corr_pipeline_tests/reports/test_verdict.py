import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.reports.verdict import verdict_on
from corr_pipeline.validation.verdict import gain_over_sample, held_out_evidence


def equally_correlated(n_features, correlation):
    return correlation + (1 - correlation) * np.eye(n_features)


def draw(truth, n_samples, rng):
    return rng.multivariate_normal(np.zeros(len(truth)), truth, n_samples)


def headline(rows, method):
    return verdict_on(cp.clean(rows, method=method), held_out_evidence(rows, method)).headline


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")  # one of many small draws may look odd
def test_the_rows_that_are_said_to_be_enough_match_the_sample_against_the_truth():
    rng = np.random.default_rng(0)
    truth = np.kron(np.eye(5), equally_correlated(4, 0.5))
    gains = [gain_over_sample(draw(truth, 100, rng), "qis") for _ in range(8)]
    assert {gain.outcome for gain in gains} == {"better"}

    def mean_loss(method, n_samples):
        fits = [cp.clean(draw(truth, n_samples, rng), method=method).correlation for _ in range(30)]
        return np.mean([gaussian_loss(fit, truth) for fit in fits])

    n_enough = np.mean([gain.n_enough for gain in gains])
    assert mean_loss("qis", round(1.3 * n_enough)) < mean_loss("sample", 80) < mean_loss("qis", round(n_enough / 1.3))


@pytest.mark.parametrize(
    ("n_samples", "n_features", "said"),
    [
        (60, 30, "the raw sample needed at least 6.0 times as many rows"),
        (25, 30, "too few rows"),
        (2000, 3, "not help measurably"),
    ],
)
def test_the_verdict_follows_the_tables_shape(n_samples, n_features, said):
    rows = draw(equally_correlated(n_features, 0.2), n_samples, np.random.default_rng(0))
    assert said in headline(rows, "linear")


def test_a_cleaning_that_does_harm_is_called_so():
    truth = 0.95 ** np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    assert "the raw sample did better" in headline(draw(truth, 500, np.random.default_rng(0)), "clip")


def test_the_sample_is_in_the_table_and_what_cannot_be_tested_is_named():
    rows = draw(np.eye(3), 30, np.random.default_rng(0))
    evidence = held_out_evidence(rows, "qis", measure="pearson", forecast=False, confounds=[], half_life=None)
    assert "Sample (sample)" in dict(evidence.grid.rows)
    assert "`sample_weight`" in held_out_evidence(rows, "qis", sample_weight=np.ones(30))
    assert "at least 20 rows" in held_out_evidence(rows[:10], "qis")
