import numpy as np
import pytest
import torch

import corr_pipeline as cp
from corr_pipeline.cleaning.decomposition import decompose, standardise
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Sample
from corr_pipeline.estimators.universal import load_network, refinement
from corr_pipeline.estimators.universal.features import Inputs, describe
from corr_pipeline.estimators.universal.network import forward
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.training_data import variations
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.sampling import gaussian
from corr_pipeline.training.backend import TORCH
from corr_pipeline_tests.synthetic import market, stein_loss


@pytest.mark.parametrize("name", ["population", "forecast"])
def test_numpy_and_torch_agree(name):
    architecture, weights = load_network(shipped_weights(), name)
    inputs = describe(Sample(decompose(standardise(market(40, 60)[0])[0]).eigenvalues, 40))
    ours = forward(NUMPY, architecture, weights, inputs)
    batch = Inputs(*(torch.tensor(array)[None] for array in inputs))
    theirs = forward(TORCH, architecture, {key: torch.tensor(value) for key, value in weights.items()}, batch)
    for field in ("spectrum", "eigenvalues", "band"):
        np.testing.assert_allclose(getattr(theirs, field)[0], getattr(ours, field), atol=2e-3)


@pytest.mark.parametrize("size", [2, 40, 600])
def test_outputs_tend_to_the_sample_as_t_grows(size):
    values = np.sort(np.random.default_rng(0).lognormal(size=size))
    values /= values.mean()
    for n_samples in (10**5, 10**8, 10**12):
        cleaned = cp.clean_spectrum(values, n_samples)
        for output in (cleaned.spectrum, cleaned.eigenvalues, cleaned.spectrum_low, cleaned.spectrum_high):
            np.testing.assert_allclose(output, values, rtol=4 * np.sqrt(size / n_samples) + 5e-5)


@pytest.mark.parametrize(
    ("n_samples", "n_features", "noise"),
    [(20, 6, "gaussian"), (100, 80, "gaussian"), (30, 200, "gaussian"), (2000, 20, "gaussian"), (150, 80, "student")],
)
def test_it_beats_qis_and_its_band_covers(n_samples, n_features, noise):
    losses, covered = {"dae": 0, "qis": 0}, []
    for seed in range(20):
        data, population = market(n_samples, n_features, seed, noise)
        oracle, spectrum = decompose(standardise(data)[0]).variances(population), np.linalg.eigvalsh(population)
        results = {method: cp.clean(data, method=method) for method in losses}
        for method, cleaned in results.items():
            losses[method] += np.mean((cleaned.eigenvalues - oracle) ** 2 / oracle)
        covered.append((results["dae"].spectrum_low <= spectrum) & (spectrum <= results["dae"].spectrum_high))
    assert losses["dae"] < 0.9 * losses["qis"]
    assert 0.78 < np.mean(covered) < 0.99


def test_ten_thousand_series():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((200, 10_000)) + rng.standard_normal((200, 1))
    cleaned = cp.clean(data)
    assert cleaned.eigenvalues[-1] == pytest.approx(5000, rel=0.15)
    bulk = cleaned.eigenvalues[:-1] / (1 - cleaned.eigenvalues[-1] / 10_000)  # flat in truth, and 0 to 65 in the sample
    assert np.mean(np.abs(bulk - 1) < 0.1) > 0.98
    assert 0.5 < bulk.min() < bulk.max() < 2


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("n_samples", [100, 400])
def test_the_refinement_mends_a_steep_spectrum(n_samples, monkeypatch):
    rng = np.random.default_rng(0)
    populations = [variations._nearly_singular(rng, FAMILIES["curves"].generate(rng, 60)) for _ in range(12)]
    cases = [(np.corrcoef(gaussian(rng, population, n_samples).T), population) for population in populations]

    def losses():
        cleaned = ((cp.clean_matrix(matrix, n_samples, eigenvectors="keep"), truth) for matrix, truth in cases)
        return np.array([stein_loss(result.correlation, truth) for result, truth in cleaned])

    refined = losses()
    monkeypatch.setattr(refinement, "_STEEP", 0)
    assert np.mean(refined / losses()) < 0.85


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize(("n_samples", "n_features"), [(3, 12), (5, 12), (10, 30), (20, 60)])
def test_the_eigenvalues_of_few_rows_sum_to_the_number_of_series(n_samples, n_features):
    rng = np.random.default_rng(0)
    for _ in range(5):
        rows = rng.standard_normal((n_samples, n_features)) / np.sqrt(rng.chisquare(3, (n_samples, 1)))
        assert cp.clean(rows).eigenvalues.sum() == pytest.approx(n_features, rel=1e-5)
