"""Wide tables. Most tests shrink the patches, so that a table of 150 series is wide."""

import io
import pickle
import tracemalloc

import distributed
import joblib
import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cleaning import runner
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.observe.sample import sample_of_rows
from corr_pipeline.cleaning.patches import layout
from corr_pipeline.cleaning.patches.chain import Chain, Link
from corr_pipeline.cleaning.patches.samples import draw_patches
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.recipe import Recipe
from corr_pipeline.simulation.families import rotated
from corr_pipeline.simulation.sampling import gaussian
from corr_pipeline_tests.synthetic import assert_valid, pairs, stein_loss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::corr_pipeline.DataWarning")


@pytest.fixture
def small_patches(monkeypatch):
    monkeypatch.setattr(runner, "MAX_WHOLE_SERIES", 50)  # the seam ends 100 series later
    monkeypatch.setattr(layout, "BLOCK", 40)
    monkeypatch.setattr(layout, "NEIGHBOURS", 12)


def modules(n_samples=100, n_features=150, seed=0):
    """Rows with a market and shuffled modules of ten series, and their correlation."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(n_features) // 10
    truth = 0.15 + 0.35 * (labels[:, None] == labels) + 0.5 * np.eye(n_features)
    return gaussian(rng, truth, n_samples), truth


def test_a_chain_is_exact_where_each_block_depends_on_its_neighbours_alone():
    rng, steps = np.random.default_rng(0), np.arange(300)
    order, scale = rng.permutation(300), rng.uniform(0.5, 2, 300)
    truth = np.empty((300, 300))
    truth[np.ix_(order, order)] = 0.9 ** np.abs(steps[:, None] - steps) * np.outer(scale, scale)
    patches = [layout.Patch(order[start : start + 70], order[:start][-2:]) for start in range(0, 300, 70)]
    chain = Chain([Link.of(patch, truth[np.ix_(patch.series, patch.series)]) for patch in patches])
    b, some, inverse = rng.standard_normal((300, 2)), np.array([250, 3, 3, 71]), np.linalg.inv(truth)
    for found, expected in [
        (chain.dense(), truth),
        (chain.dense(some), truth[np.ix_(some, some)]),
        (chain.inverse(), inverse),
        (chain.times(b), truth @ b),
        (chain.solve(b), inverse @ b),
        (chain.diagonal(), truth.diagonal()),
        (chain.inverse_diagonal(), inverse.diagonal()),
        (chain.log_determinant(), np.linalg.slogdet(truth)[1]),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_training_patch_is_the_stated_map_of_the_series(small_patches):
    rows = standardise(modules()[0])[0]
    for sample, weights in draw_patches(sample_of_rows(rows), np.random.default_rng(0)):
        assert sample.n_components and sample.selection > 0
        np.testing.assert_allclose(sample.observations, standardise(rows @ weights.T)[0], atol=1e-9)


def with_gaps(data):
    return np.where(np.random.default_rng(1).random(data.shape) < 0.1, np.nan, data)


WAYS = {
    "rows": cp.clean,
    "gaps": lambda data, **options: cp.clean(with_gaps(data), **options),
    "memory": lambda data, **options: cp.clean(data[2:] + data[1:-1] + data[:-2], **options),
    "forecast": lambda data, **options: cp.clean(data / 100, forecast=True, **options),
    "matrix": lambda data, **options: cp.clean_matrix(np.corrcoef(data.T), len(data), **options),
}


@pytest.mark.parametrize("way", WAYS)
def test_patches_are_valid_and_beat_cleaned_eigenvalues(small_patches, way):
    errors = np.zeros((2, 2))
    for seed in range(3):
        data, truth = modules(130, seed=seed)
        cleaned = WAYS[way](data)
        assert "patches" in cleaned.stages
        assert_valid(cleaned)
        np.testing.assert_allclose(cleaned.covariance @ cleaned.solve(data[0]), data[0], atol=1e-8)
        for row, result in enumerate([cleaned, WAYS[way](data, eigenvectors="keep")]):
            errors[row] += stein_loss(result.correlation, truth), np.mean((result.correlation - truth) ** 2)
    stein, squared = errors[0] / errors[1]
    assert stein < 0.8
    assert squared < (1.6 if way == "gaps" else 1)  # with gaps, patches shrink a weak common level too far


@pytest.mark.parametrize("discrete", [False, True])
def test_the_order_and_signs_of_the_series_do_not_matter(small_patches, discrete):
    rng, data = np.random.default_rng(0), modules(40)[0]
    data = np.sign(data) if discrete else data  # then many correlations tie
    order, signs = rng.permutation(150), rng.choice([-1, 1], 150)
    expected = cp.clean(data).correlation[np.ix_(order, order)] * np.outer(signs, signs)
    np.testing.assert_allclose(cp.clean(data[:, order] * signs).correlation, expected, atol=1e-4)


def test_the_first_series_beyond_the_limit_changes_the_result_little(small_patches, monkeypatch):
    data = modules()[0]
    model = shipped_weights().with_recipe(Recipe())

    def cleaned(limit):
        monkeypatch.setattr(runner, "MAX_WHOLE_SERIES", limit)
        return cp.clean(data, model=model).correlation

    whole, just_beyond, nearly_patches, patches = map(cleaned, (150, 149, 51, 50))
    jump = np.abs(patches - whole).max()
    assert 0 < np.abs(just_beyond - whole).max() < jump / 50
    assert 0 < np.abs(nearly_patches - patches).max() < jump / 50


def test_without_local_structure_it_does_no_harm_however_many_rows():
    rng = np.random.default_rng(0)
    truth = rotated.generate(rng, np.arange(1, 621) ** -0.8)
    for n_samples in (300, 4000):
        data = gaussian(rng, truth, n_samples)
        ours, kept = (stein_loss(cp.clean(data, eigenvectors=way).correlation, truth) for way in ("auto", "keep"))
        assert ours < 1.1 * kept


@pytest.mark.parametrize("kind", ["twins", "low rank", "three rows", "smooth"])
def test_degenerate_tables_give_a_definite_matrix_near_the_sample(small_patches, kind):
    rng, data = np.random.default_rng(0), modules(60)[0]
    data = {
        "twins": np.repeat(data[:, :3], 50, axis=1),
        "low rank": data[:, :4] @ rng.standard_normal((4, 150)),
        "three rows": data[:3],
        "smooth": data[:, :30] @ np.exp(-(((np.arange(150) / 5) - np.arange(30)[:, None]) ** 2) / 4),
    }[kind]
    cleaned = cp.clean(data)
    np.linalg.cholesky(cleaned.correlation)
    assert np.sqrt(np.mean((cleaned.correlation - cleaned.sample_correlation) ** 2)) < 1.5 / np.sqrt(len(data))


def test_a_module_survives_among_unrelated_series_and_no_full_array_is_built(small_patches):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((50, 4000))
    data[:, :20] += 2 * rng.standard_normal((50, 1))
    cleaned = cp.clean(data)
    assert "patches" in cleaned.stages
    tracemalloc.start()
    module, others = cleaned.correlation_of(range(20)), cleaned.correlation_of(range(20, 120))
    assert set(cleaned.partners(19, [0]).second) == set(range(1, 20))
    assert np.isfinite(cleaned.solve(np.ones(4000))).all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pairs(module).mean() > 0.6 and pairs(others).std() < 0.015
    assert max(peak, len(pickle.dumps(cleaned))) < 4000**2 * 8 / 4


def test_threads_and_a_dask_cluster_give_the_same_matrix(small_patches):
    data = modules()[0]
    alone = cp.clean(data).correlation
    assert np.array_equal(cp.clean(data, n_jobs=3).correlation, alone)
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        np.testing.assert_allclose(cp.clean(data).correlation, alone, atol=1e-6)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


@pytest.mark.parametrize("terminal", [False, True])
def test_a_terminal_shows_a_progress_bar(small_patches, monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    assert_valid(cp.clean(modules()[0]))
    assert ("Cleaning patches" in screen.getvalue()) == terminal


@pytest.mark.parametrize("labelled", [False, True])
def test_excerpts_are_those_of_the_whole_matrix(small_patches, labelled):
    data = modules()[0] * np.resize([1, -1], 150)
    data[:, 1] = 7  # dropped, so that positions in the input and in the result differ
    cleaned = cp.clean(pd.DataFrame(data).add_prefix("g") if labelled else data)
    names = list(cleaned.labels if labelled else cleaned.kept)
    whole, some = pd.DataFrame(np.asarray(cleaned.correlation), names, names), [names[100], names[0], names[7]]
    np.testing.assert_allclose(cleaned.correlation_of(some), whole.loc[some, some], atol=1e-12)
    listed = cleaned.partners(3)
    for name, found in listed.groupby("first"):
        strongest = whole[name].drop(name).sort_values(key=abs, ascending=False)[:3]
        assert list(found.second) == list(strongest.index)
        np.testing.assert_allclose(found.estimate, strongest, atol=1e-12)
    assert len(listed) == 3 * 149 and list(cleaned.partners(3, names[7])["first"]) == [names[7]] * 3


def test_refusals():
    cleaned = cp.clean(pd.DataFrame(modules(30, 10)[0]).add_prefix("g").assign(flat=1))
    for call, cause in [
        (lambda: cleaned.correlation_of(["g1", "g10"]), "no series 'g10'"),
        (lambda: cleaned.partners(2, "flat"), "'flat' was dropped: constant"),
        (lambda: cleaned.correlation_of(np.ones(10, dtype=bool)), "mask"),
        (lambda: cleaned.partners(0), "whole number from 1"),
        (lambda: cp.clean(np.eye(4), n_jobs=0), "number of workers"),
        (lambda: cp.clean(np.random.default_rng(0).random((4, 20_001))).correlation, "partners"),
    ]:
        with pytest.raises(cp.CorrPipelineError, match=cause):
            call()
