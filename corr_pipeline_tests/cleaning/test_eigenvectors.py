import pickle

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning.decomposition import decompose, standardise
from corr_pipeline.estimators import pairs as pair_network
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.families import FAMILIES, rotated
from corr_pipeline.simulation.sampling import gaussian, student
from corr_pipeline_tests.synthetic import assert_valid, frame, market, one_factor, pairs, stein_loss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::corr_pipeline.DataWarning")


@pytest.mark.parametrize("family", ["trees", "smooth_fields", "undirected_graphs", "stocks"])
def test_structure_takes_it_below_the_best_possible_eigenvalues(family):
    rng, ours, limit = np.random.default_rng(0), 0, 0
    for _ in range(6):
        population = FAMILIES[family].generate(rng, 50)
        data = gaussian(rng, population, 150)
        sample = decompose(standardise(data)[0])
        limit += stein_loss(
            unit_diagonal((sample.vectors * sample.variances(population)) @ sample.vectors.T), population
        )
        ours += stein_loss(cp.clean(data).correlation, population)
    assert ours < 0.92 * limit


@pytest.mark.parametrize("seed", range(3))
def test_a_tail_of_ever_smaller_eigenvalues_does_not_derail_it(seed):
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((170, 170))
    population = unit_diagonal(mixing @ mixing.T + 1e-3 * np.eye(170))
    data = gaussian(rng, population, 900)
    clean, keep = (cp.clean(data, eigenvectors=way).correlation for way in ("clean", "keep"))
    assert np.mean((clean - population) ** 2) < 1.15 * np.mean((keep - population) ** 2)
    assert stein_loss(clean, population) < 1.4 * stein_loss(keep, population)


def test_it_does_no_harm_where_there_is_no_structure():
    rng, losses = np.random.default_rng(0), {"clean": 0, "keep": 0}
    for _ in range(8):
        population = rotated.generate(rng, np.arange(1, 51) ** -0.8)
        data = gaussian(rng, population, 120)
        for choice in losses:
            losses[choice] += stein_loss(cp.clean(data, eigenvectors=choice).correlation, population)
    assert losses["clean"] < 1.05 * losses["keep"]


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-7, 0])
@pytest.mark.parametrize("n_samples", [15, 200])
def test_nearly_singular_input_gives_a_definite_matrix_near_the_sample(noise, n_samples):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((n_samples, 3)) @ rng.standard_normal((3, 30)) + noise * rng.standard_normal(
        (n_samples, 30)
    )
    cleaned = cp.clean(data)
    assert_valid(cleaned)
    assert np.sqrt(np.mean((cleaned.correlation - cleaned.sample_correlation) ** 2)) < 0.7 / np.sqrt(n_samples)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_spectrum_is_the_same_and_does_not_run_the_network(monkeypatch, gaps):
    calls, estimate = [], pair_network.estimates
    monkeypatch.setattr(pair_network, "estimates", lambda *arguments: calls.append(1) or estimate(*arguments))
    data = market(100, 20)[0]
    data[:30, : 4 * gaps] = np.nan
    cleaned, kept = (cp.clean(data, eigenvectors=choice) for choice in ("clean", "keep"))
    for name in ("spectrum", "spectrum_low", "spectrum_high", "eigenvalues", "scale", "n_factors"):
        assert np.array_equal(getattr(cleaned, name), getattr(kept, name))
    assert not calls
    assert np.abs(cleaned.correlation - kept.correlation).max() > 0.005
    np.testing.assert_allclose(cleaned.precision @ cleaned.covariance, np.eye(20), atol=1e-8)
    assert len(calls) == 1


def test_a_pickle_holds_the_matrix_and_not_the_rows():
    data = market(5000, 5, noise="student")[0]
    stored = pickle.dumps(cp.clean(data))
    assert len(stored) < data.nbytes / 20
    assert np.array_equal(pickle.loads(stored).correlation, cp.clean(data).correlation)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"eigenvectors": True}, "one of 'auto'"), ({"eigenvectors": "clean", "method": "qis"}, "'qis' keeps")],
)
def test_refusals(options, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.clean(frame(), **options)


def test_partial_correlations_are_those_of_regression_residuals():
    cleaned = cp.clean(frame())
    matrix, partial = cleaned.correlation.to_numpy(), cleaned.partial_correlation
    residual = matrix[:2, :2] - matrix[:2, 2:] @ np.linalg.solve(matrix[2:, 2:], matrix[2:, :2])
    assert partial.loc["s0", "s1"] == pytest.approx(unit_diagonal(residual)[0, 1])
    assert partial.equals(partial.T) and np.all(np.diag(partial) == 1)


@pytest.mark.parametrize("n_factors", [0, 1, 4])
def test_the_factors_that_stand_clear_are_counted(n_factors):
    rng = np.random.default_rng(0)
    data = one_factor(rng, 300, 60, 0) + 0.5 * rng.standard_normal((300, n_factors)) @ rng.standard_normal(
        (n_factors, 60)
    )
    assert cp.clean(data).n_factors == n_factors


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 0])
def test_an_exact_relation_holds_and_leaves_the_other_pairs_alone(noise):
    data, _ = market(200, 30)
    total = data[:, :5].sum(axis=1) + noise * np.random.default_rng(0).standard_normal(200)
    cleaned = cp.clean(np.c_[data, total])
    assert np.sqrt(np.mean((cleaned.correlation[:30, :30] - cp.clean(data).correlation) ** 2)) < 0.03  # half the noise
    relation = np.r_[np.ones(5), np.zeros(25), -1]
    assert relation @ cleaned.covariance @ relation < 0.01


def test_weak_links_that_very_many_rows_have_measured_are_kept():
    rng, n_samples = np.random.default_rng(0), 400_000
    weak = np.triu(rng.normal(0, 0.005, (12, 12)), 1)
    population = 0.8 * FAMILIES["trees"].generate(rng, 12) + 0.2 * np.eye(12) + weak + weak.T
    sample = np.corrcoef(gaussian(rng, population, n_samples).T)
    assert stein_loss(cp.clean_matrix(sample, n_samples).correlation, population) < 1.05 * stein_loss(
        sample, population
    )


def test_unrelated_rare_counts_stay_unrelated():
    rng = np.random.default_rng(0)
    found = np.concatenate([pairs(cp.clean(rng.poisson(0.03, (300, 20))).correlation) for _ in range(10)])
    assert abs(found.mean()) < 0.015
    assert found.std() < 0.25 / np.sqrt(300)


def test_heavy_tails_leave_a_dominant_mode_the_samples_share():
    rng = np.random.default_rng(0)
    changes = []
    for _ in range(12):
        population = 0.98 + 0.02 * FAMILIES["curves"].generate(rng, 30)
        cleaned = cp.clean(student(rng, population, 70) * rng.lognormal(0, 0.5, (70, 1)), eigenvectors="keep")
        changes.append(np.log(cleaned.eigenvalues[:-1].sum() / cleaned.sample_eigenvalues[:-1].sum()))
    assert np.median(np.abs(changes)) < 0.06
