"""What the releases stored, and what their docs import, must keep working. The ``make`` scripts wrote the files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import corr_pipeline as cp
from corr_pipeline_tests.released.make_second import inputs

HERE = Path(__file__).parent
EXPECTED = dict(np.load(HERE / "expected.npz"))
SECOND = dict(np.load(HERE / "second.npz"))
MODEL = HERE / "universal.safetensors"
HEDGE = 0.04  # the second release mixed QIS into a small matrix again after the pair network


@pytest.fixture
def objects():
    return pickle.loads((HERE / "objects.pickle").read_bytes())


def test_its_weights_give_what_they_gave():
    rows = EXPECTED["rows"]
    np.testing.assert_allclose(cp.clean(rows, model=MODEL).correlation, EXPECTED["small_model"], atol=1e-5)
    forecast = cp.clean(rows, model=MODEL, forecast=True)
    np.testing.assert_allclose(forecast.eigenvalues, EXPECTED["small_model_forecast"], rtol=1e-4)
    with pytest.raises(cp.CorrPipelineError, match="no pair network"):
        cp.clean(rows, model=MODEL, eigenvectors="clean")


@pytest.mark.parametrize("name", ["complete", "gappy"])
def test_its_pickled_results_work(objects, name):
    cleaned = objects[name]
    np.testing.assert_allclose(cleaned.correlation, EXPECTED[name], atol=1e-12)
    np.testing.assert_allclose(cleaned.covariance @ cleaned.solve(np.ones(8)), 1)
    if name == "complete":
        np.testing.assert_allclose(cleaned.sample_correlation, np.corrcoef(EXPECTED["rows"].T), atol=1e-12)
    assert cleaned.partial_correlation.shape == (8, 8) and cleaned.n_factors == 1


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_its_pickled_estimator_scores_clones_and_fits(objects):
    estimator, rows = objects["estimator"], EXPECTED["rows"]
    assert np.isfinite(estimator.score(rows))
    as_released = clone(estimator).set_params(variances="keep")
    np.testing.assert_allclose(as_released.fit(rows).covariance_, estimator.covariance_, atol=1e-4)
    np.testing.assert_allclose(estimator.fit(rows).correlation_, EXPECTED["small_model"], atol=1e-5)


def test_the_names_that_its_docs_and_examples_import():
    from corr_pipeline.evaluation.backtest import backtest

    from corr_pipeline.simulation.families.factor import generate_equity
    from corr_pipeline.simulation.markets import drifting
    from corr_pipeline.simulation.sampling import gaussian

    rng = np.random.default_rng(0)
    population = generate_equity(rng, 10)
    assert gaussian(rng, population, 30).shape == drifting(rng, population, 30)[0].shape == (30, 10)
    assert backtest is cp.backtest


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("name", inputs())
def test_the_second_releases_weights_are_fed_what_they_were_trained_on(name):
    clean, data, options = inputs()[name]
    result = clean(data, **options, model=None if "method" in options else HERE / "second.safetensors")
    np.testing.assert_allclose(result.eigenvalues, SECOND[f"{name} eigenvalues"], rtol=1e-3)
    if name != "forecast":  # whose calibration comes after the networks
        np.testing.assert_allclose(result.correlation, SECOND[name], atol=HEDGE if name == "small" else 1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_second_releases_pickles_open_whole_and_can_be_stored_again():
    objects = pickle.loads((HERE / "second.pickle").read_bytes())
    estimator, spectrum = objects.pop("estimator"), objects.pop("spectrum")
    np.testing.assert_allclose(
        clone(estimator).fit(inputs()["small"][1]).correlation_, estimator.correlation_, atol=HEDGE
    )
    assert spectrum.spectrum.sum() == pytest.approx(3)
    for name, old in objects.items():
        for cleaned in (old, pickle.loads(pickle.dumps(old))):
            assert type(cleaned) is cp.Cleaned and "<table" in cleaned._repr_html_()
            np.testing.assert_allclose(cleaned.correlation, SECOND[f"pickled {name}"], atol=1e-12)
            np.testing.assert_allclose(cleaned.sample_correlation, SECOND[f"pickled {name} sample"], atol=1e-12)
            np.testing.assert_allclose(cleaned.covariance @ cleaned.solve(np.ones(len(cleaned.kept))), 1)
