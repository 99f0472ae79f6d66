from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.reference.config import Tuning
from corr_pipeline.experiment.reference.storage import reference_file, store_reference
from corr_pipeline.experiment.reference.tables import Reference, Table
from corr_pipeline.experiment.reference.windows import split_reference
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.tracking.gate.held_out import AverageOracle, judge_on_reference
from corr_pipeline.tracking.resolve import load_model
from corr_pipeline_tests.pipeline_support import crown, enter, scaled, with_pair_heads

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
GOOD = shipped_weights()


def history(population, n_rows=2000):
    values = np.random.default_rng(0).multivariate_normal(np.zeros(len(population)), population, n_rows)
    return Reference([Table("history", values, [str(column) for column in range(len(population))])])


BLOCKS = history(0.3 * np.eye(12) + 0.7 * np.kron(np.eye(4), np.ones((3, 3))))


def test_the_loss_is_the_gaussian_likelihood_even_of_fewer_rows_than_series():
    rows, estimate = np.random.default_rng(0).standard_normal((3, 5)), 0.4 + 0.6 * np.eye(5)
    expected = -multivariate_normal(cov=estimate).logpdf(rows).mean() / 5 - np.log(2 * np.pi) / 2
    assert gaussian_loss(estimate, rows.T @ rows / 3) == pytest.approx(expected)


@pytest.mark.parametrize("window", [10, 40])
def test_the_average_oracle_learns_a_flat_spectrum_and_a_spike(window):
    flat = AverageOracle.fit(split_reference(history(np.eye(12)), 12, window, False))
    np.testing.assert_allclose(flat.eigenvalues, 1, atol=0.05)
    population = 0.7 + 0.3 * np.eye(12)
    splits = split_reference(history(population), 12, window, False)
    cleaned = AverageOracle.fit(splits).clean(rows := splits.walk("test", 1)[0].rows)
    np.testing.assert_allclose(np.diag(cleaned), 1)
    assert np.linalg.cond(cleaned) < np.linalg.cond(np.corrcoef(rows.T)) / 3
    assert np.linalg.eigvalsh(cleaned)[-1] == pytest.approx(8.7, rel=0.15)


def test_a_nudged_network_does_not_pass_on_reference_data():
    verdict = judge_on_reference(with_pair_heads(GOOD, 1.001), split_reference(BLOCKS, 12, 60, False))
    assert not verdict.promoted and abs(verdict.scores["shipped_gain"]) < 0.001
    assert verdict.scores["average_oracle_gain_low"] < verdict.scores["average_oracle_gain_high"]


@pytest.mark.slow
def test_newer_shipped_weights_meet_a_tuned_champion_on_its_own_data(trained, ship):
    described = {"checksum": BLOCKS.checksum, "window": 30, "forecast": False}
    poor = replace(with_pair_heads(GOOD, -1), info=GOOD.info | {"reference": described})
    enter(poor)
    crown("matrix-dae-n12", 2)
    ship(scaled(GOOD, "population/head", 1.001))
    assert not reference_file(BLOCKS.checksum).exists() and load_model("registry", 12)[0] is not None
    store_reference(BLOCKS, Tuning(("history.csv",)))
    weights, (note,) = load_model("registry", 12)
    assert weights is None and "shipped weights are newer" in note
