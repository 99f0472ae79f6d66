import numpy as np
import pytest
from scipy.signal import lfilter

from corr_pipeline.groups import clean_groups_quietly, drift, steps
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.rescaling import unit_diagonal


def test_the_share_is_that_of_a_plain_search():
    rng = np.random.default_rng(0)
    for n_samples in (12, 60):
        rows = rng.standard_normal((n_samples, 15)) * np.linspace(0.3, 2, 15)
        prior = 0.2 + 0.8 * np.eye(15)

        def loss(share, rows=rows, prior=prior):
            blocks = np.split(rows, 3)
            own = [block.T @ block / len(block) for block in blocks]
            return sum(gaussian_loss(share * prior + (1 - share) * (sum(own) - each) / 2, each) for each in own)

        assert drift.share_by_blocks(rows, prior) == pytest.approx(min(np.linspace(0.02, 1, 50), key=loss))


def wandering(rng, loadings, n_samples):
    """Series with common factors, and each with a slow level of its own."""
    size = loadings.shape[1]
    levels = lfilter([0.25], [1, -0.98], rng.standard_normal((n_samples + 200, size)), axis=0)[200:]
    return rng.standard_normal((n_samples, len(loadings))) @ loadings + levels


def test_short_stretches_of_slow_series_take_more_from_their_cohort(monkeypatch):
    rng = np.random.default_rng(1)
    loadings = rng.normal(0, 0.2, (2, 12))
    truth = unit_diagonal(loadings.T @ loadings + 0.25**2 / (1 - 0.98**2) * np.eye(12))
    tables = [wandering(rng, loadings, 75) for _ in range(8)]

    def mean_loss():
        return np.mean([gaussian_loss(each.correlation, truth) for each in clean_groups_quietly(tables).values()])

    ours = mean_loss()
    monkeypatch.setattr(steps, "allow_for_drift", lambda sample, fit, prior: fit)
    assert ours < mean_loss() - 0.01


def test_sorted_rows_are_not_taken_for_slow_series():
    rng = np.random.default_rng(2)
    tables = [
        rng.standard_normal((80, 3)) @ rng.normal(0, 1, (3, 12)) + rng.standard_normal((80, 12)) for _ in range(4)
    ]
    groups = clean_groups_quietly([rows[np.argsort(rows[:, 0])] for rows in tables], method="linear")
    assert "series are slow" not in str([each.notes for each in groups.values()])
