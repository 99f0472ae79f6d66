from dataclasses import replace

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.sampling import gaussian
from corr_pipeline_tests.synthetic import assert_valid, market, stein_loss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::corr_pipeline.DataWarning")


@pytest.mark.parametrize("eigenvectors", ["keep", "clean"])
@pytest.mark.parametrize(("n_samples", "n_features"), [(30, 4), (60, 8), (12, 10), (12, 40)])
def test_small_problems_have_no_bad_losses(eigenvectors, n_samples, n_features):
    rng, losses = np.random.default_rng(0), []
    for family in ["stocks", "questionnaires", "trees", "latent_factors", "directed_graphs"] * 6:
        population = FAMILIES[family].generate(rng, n_features)
        data = gaussian(rng, population, n_samples)
        results = cp.clean(data, eigenvectors=eigenvectors), cp.clean(data, method="qis")
        losses.append([stein_loss(each.correlation, population) for each in results])
    ours, qis = np.transpose(losses)
    assert ours.sum() < qis.sum()
    assert np.all(ours < 1.5 * qis + np.median(qis))


def unhedged():
    recipe = shipped_weights().recipe
    return shipped_weights().with_recipe(replace(recipe, hedge=replace(recipe.hedge, share=0)))


@pytest.mark.parametrize("eigenvectors", ["keep", "clean"])
def test_the_hedge_cuts_the_worst_losses(eigenvectors):
    rng = np.random.default_rng(0)
    populations = [FAMILIES[family].generate(rng, 5) for family in ["genotypes", "directed_graphs", "trees"] * 30]
    cases = [(gaussian(rng, population, 20), population) for population in populations]

    def losses(**options):
        return np.array([stein_loss(cp.clean(data, **options).correlation, truth) for data, truth in cases])

    qis, hedged = losses(method="qis"), losses(eigenvectors=eigenvectors)
    bare = losses(eigenvectors=eigenvectors, model=unhedged())
    assert np.sum(np.maximum(hedged / qis - 1, 0)) < 0.85 * np.sum(np.maximum(bare / qis - 1, 0))
    assert hedged.sum() < qis.sum()


@pytest.mark.parametrize(("shape", "options"), [((20, 40), {}), ((300, 20), {}), ((300, 6), {"forecast": True})])
def test_larger_problems_and_forecasts_are_not_hedged(shape, options):
    data, _ = market(*shape)
    usual = cp.clean(data, **options).correlation
    np.testing.assert_array_equal(cp.clean(data, model=unhedged(), **options).correlation, usual)


@pytest.mark.parametrize("shape", [(4, 2), (4, 30), (7, 6), (7, 7), (12, 11), (200, 5)])
def test_a_small_problem_with_a_copy_or_a_gap_gives_a_valid_matrix(shape):
    data, _ = market(*shape)
    copied = cp.clean(np.c_[data, data[:, 0] + 1e-9 * data[:, 1]])
    assert_valid(copied)
    if len(data) > 100:
        assert copied.correlation[0, -1] > 0.9999
    data[0, 0] = np.nan
    assert_valid(cp.clean(data))
