"""The recipes in docs/integrations.md, run with the real packages, give what they claim to."""

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure

import corr_pipeline as cp
from corr_pipeline.losses import gaussian_loss
from scripts import run_pages


@pytest.fixture(scope="module")
def recipes(tmp_path_factory):
    return run_pages.run(run_pages.ROOT / "docs/integrations.md", tmp_path_factory.mktemp("recipes")).variables


def assert_least_variance(weights, covariance):
    """At the long-only minimum, every asset held adds the same risk at the margin, and no other adds less."""
    margins = covariance @ weights / (weights @ covariance @ weights)
    assert weights.sum() == pytest.approx(1)
    assert weights.min() > -1e-6
    np.testing.assert_allclose(margins[weights > 5e-3], 1, atol=2e-3)
    assert margins.min() > 1 - 2e-3


def test_skfolio(recipes):
    assert_least_variance(
        recipes["optimiser"].weights_, cp.clean(recipes["train"], forecast=True).covariance.to_numpy()
    )
    assert recipes["portfolio"].returns.std() < recipes["test"].mean(axis=1).std()


def test_skfolio_online_with_gaps(recipes):
    assert len(recipes["quarters"]) >= 2
    assert np.isfinite(recipes["quarters"].returns).all()


def test_pyportfolioopt(recipes):
    weights = pd.Series(recipes["weights"])
    assert list(weights.index) == list(recipes["train"].columns)
    assert_least_variance(weights.to_numpy(), cp.clean(recipes["train"]).covariance.to_numpy())


def test_nilearn(recipes):
    subjects, connectomes = list(recipes["subjects"]), recipes["connectomes"]
    np.testing.assert_allclose(connectomes, [cp.clean(rows).partial_correlation for rows in subjects], atol=1e-4)

    precision = np.linalg.inv(recipes["chain"])
    truth = 2 * np.eye(len(precision)) - precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    default = ConnectivityMeasure(kind="partial correlation").fit_transform(subjects)
    assert np.linalg.norm(connectomes - truth) < np.linalg.norm(default - truth)


def test_pyriemann(recipes):
    epochs = recipes["epochs"][:2]
    matrices = recipes["decoder"][0].transform(epochs)
    np.testing.assert_allclose(matrices, [cp.clean(epoch.T).covariance for epoch in epochs], atol=1e-4)
    assert np.mean(recipes["decoded"] == recipes["classes"][12:]) > 0.9


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
def test_on_real_filtered_scans_the_nilearn_recipe_beats_its_default(shared):
    scans = pd.read_parquet(shared / "groups/series_fmri_abide_nyu.parquet").set_index("group").iloc[:, :80]
    halves = [np.split(scans.loc[key].to_numpy(float), [88]) for key in scans.index.unique()[:6]]

    def losses(**options):
        found = ConnectivityMeasure(kind="correlation", **options).fit_transform([seen for seen, _ in halves])
        return np.array([gaussian_loss(a, np.corrcoef(rest.T)) for a, (_, rest) in zip(found, halves, strict=True)])

    assert (losses(cov_estimator=cp.DenoisedCovariance()) < losses() - 0.05).all()
