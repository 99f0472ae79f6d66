import numpy as np
import pytest
import torch

import corr_pipeline as cp
from corr_pipeline.estimators import pairs, triangle
from corr_pipeline.estimators.backend import NUMPY
from corr_pipeline.estimators.base import Sample
from corr_pipeline.estimators.pairs import network
from corr_pipeline.estimators.pairs.problem import _variance_ratios, make_problem, stack
from corr_pipeline.estimators.weights import Weights, shipped_weights
from corr_pipeline.experiment.training_data.problems import labelled_problem
from corr_pipeline.experiment.training_data.samples import draw_sample
from corr_pipeline.training.backend import TORCH
from corr_pipeline_tests.synthetic import market, one_factor, stein_loss


def problem(process, n_features=25, seed=0):
    drawn = draw_sample(np.random.default_rng(seed), market(1, n_features)[1], 80, {process: 1})
    return labelled_problem(drawn, shipped_weights()).problem


def arbitrary_weights(size):
    layout = {"stages": (1, 1), "heads": 2, "odd": 4, "even": 4, "hidden": 8, "series": 8}
    shapes = network.Architecture(**layout).shapes()
    shapes |= {f"{stage}.series_up": (32, 16) for stage in (0, 1)}  # as in format 2, which knew no patches
    tensors = {
        name: (size * np.sin(len(name) + np.arange(np.prod(shape)) ** 2)).reshape(shape).astype("f4")
        for name, shape in shapes.items()
    }
    return Weights("matrix", {}, {}).with_network(pairs.NAME, layout, tensors)


def test_numpy_in_pieces_and_torch_in_batches_agree(monkeypatch):
    monkeypatch.setattr(network, "_PAIRS_AT_ONCE", 70)
    problems = [problem(process) for process in ("gaussian", "wild_days", "persistent")]
    architecture, weights = pairs.load_network(shipped_weights())
    tensors = {name: torch.tensor(value) for name, value in weights.items()}
    *_, (together, _) = network.forward(TORCH, architecture, tensors, stack(problems))
    for each, theirs in zip(problems, together, strict=True):
        np.testing.assert_allclose(theirs, list(pairs.estimates(each, shipped_weights()))[-1], atol=1e-4)


def test_folding_and_unfolding_have_the_right_gradients():
    maps = torch.randn(2, 4, 4, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: TORCH.unfold(TORCH.fold(x) ** 2, 4), maps)
    square = maps.detach().numpy()
    np.testing.assert_allclose(NUMPY.unfold(NUMPY.fold(square), 4), (square + square.mT) * (1 - np.eye(4)))


@pytest.mark.parametrize("size", [0.3, 1.0])
def test_whatever_the_weights_the_result_is_definite_and_tends_to_its_start(size):
    sample = np.corrcoef(market(60, 20)[0].T)
    for n_samples in (30, 10**4, 10**8):
        given = make_problem(Sample(np.linalg.eigvalsh(sample), n_samples), sample, sample)
        *_, result = pairs.estimates(given, arbitrary_weights(size))
        assert np.linalg.eigvalsh(result)[0] > 0
        assert 0 < np.abs(result - sample).max() < 50 / np.sqrt(n_samples)


def test_the_next_pass_fades_in_as_the_last_one_moves_the_estimate_further():
    given = problem("gaussian")
    first, second, *_ = pairs.estimates(given, shipped_weights())
    shares = []
    for settled in np.geomspace(10, 1e-5, 100):
        _, *later = pairs.estimates(given, shipped_weights(), settled)
        shares.append(np.linalg.norm(later[0] - first) / np.linalg.norm(second - first) if later else 0)
    assert shares[0] == 0 and shares[-1] == pytest.approx(1)
    assert np.diff(shares).min() >= 0 and np.diff(shares).max() < 0.3


def test_a_passes_movement_is_about_its_divergence_from_the_start():
    truth = 0.7 ** np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
    drawn = draw_sample(np.random.default_rng(0), truth, 120, {"student": 1})
    given = labelled_problem(drawn, shipped_weights()).problem
    (estimate,), (movement,) = next(network.forward(NUMPY, *pairs.load_network(shipped_weights()), stack([given])))
    ratios = np.linalg.eigvals(np.linalg.solve(given.start, estimate)).real
    assert movement == pytest.approx(np.mean(ratios - np.log(ratios) - 1) / 2, rel=0.3)


def test_a_pass_that_the_sample_contradicts_is_discarded_and_named(monkeypatch):
    data, population = market(80, 25)
    twins = 0.999 + 0.001 * np.eye(25)
    monkeypatch.setattr(pairs, "estimates", lambda problem, *_: iter([problem.start, twins]))
    cleaned = cp.clean(data)
    assert stein_loss(cleaned.correlation, population) < stein_loss(cleaned.sample_correlation, population)
    assert "plausibility" in cleaned.stages


@pytest.mark.parametrize("n_samples", [300, 4000])
def test_the_level_of_many_equal_correlations_is_about_as_near_the_truth_as_the_samples(n_samples):
    cleaned = cp.clean(one_factor(np.random.default_rng(0), n_samples, 250, 0.5))
    ours, sample = (abs(np.mean(each) - 0.502) for each in (cleaned.correlation, cleaned.sample_correlation))
    assert ours < sample + 2 * 0.25 * (2 / n_samples) ** 0.5


def test_stored_weights_keep_their_meaning():
    """If this fails, the features or the forward pass changed, and users' weights need a new format version."""
    rows = np.sin(np.arange(200.0) ** 2).reshape(40, 5) ** 3 + np.cos(np.arange(40.0) ** 2)[:, None] / 2
    sample = np.corrcoef(rows.T)
    seen = Sample(np.linalg.eigvalsh(sample), 40, rows - rows.mean(axis=0), gaussian=False)
    given = stack([make_problem(seen, sample, 0.9 * sample + 0.1 * np.eye(5))])
    *_, ((result,), _) = network.forward(NUMPY, *pairs.load_network(arbitrary_weights(0.5)), given)
    np.testing.assert_allclose(result[0, 1:], [0.2652, 0.5232, 0.2333, 0.6780], atol=1e-4)


def test_the_variance_of_a_correlation_is_its_influence_functions():
    rows = market(200, 6, noise="student")[0]
    scores = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    r, x, y = np.corrcoef(rows.T), scores[:, :, None], scores[:, None, :]
    naive = np.mean((x * y - r * (x**2 + y**2) / 2) ** 2, axis=0) / ((1 - r**2) ** 2 + np.eye(6))
    np.testing.assert_allclose(_variance_ratios(scores / np.sqrt(200), r), triangle.pack(naive), rtol=1e-2)
