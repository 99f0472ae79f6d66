"""Release 0.3.0's weights give what they gave, and its pickles open whole. ``make_third`` wrote the files."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

import corr_pipeline as cp
from corr_pipeline.estimators.weights import load_weights
from corr_pipeline.tracking.gate.losses import with_pair_network
from corr_pipeline_tests.released.make_third import PICKLED, inputs, shown, subjects

HERE = Path(__file__).parent
EXPECTED = dict(np.load(HERE / "third.npz"))
MODEL = HERE / "third.safetensors"

pytestmark = pytest.mark.filterwarnings(
    "ignore::corr_pipeline.DataWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


@pytest.fixture(scope="module")
def objects():
    return pickle.loads(lzma.decompress((HERE / "third.pickle.xz").read_bytes()))


# With fewer rows than series, that release's eigenvalues summed to more than N. A new cleaning corrects their scale.
CORRECTED = EXPECTED | {
    "few rows/eigenvalues": EXPECTED["few rows/eigenvalues"] / EXPECTED["few rows/eigenvalues"].mean()
}


def assert_as_released(result, name, expected=EXPECTED):
    for key, array in shown(result).items():
        np.testing.assert_allclose(array, expected[f"{name}/{key}"], rtol=1e-3, atol=2e-4, err_msg=key)
    assert result.stages == tuple(EXPECTED[f"{name}/stages"])


@pytest.mark.parametrize("name", inputs())
def test_its_weights_give_what_they_gave_when_asked_the_same_question(name):
    clean, data, options = inputs()[name]
    as_then = {"variances": "keep", "row_order": "time"} if clean is cp.clean else {"variances": "keep"}
    result = clean(data, **options, **as_then, model=None if "method" in options else MODEL)
    assert_as_released(result, name, CORRECTED)
    if name == "gaussian":
        np.testing.assert_allclose(result.interval(0.9), EXPECTED["gaussian/interval"], atol=2e-4)


@pytest.mark.parametrize("name", PICKLED)
def test_its_pickled_results_open_and_can_be_stored_again(objects, name, tmp_path):
    objects[name].save(tmp_path / "result")
    for result in (objects[name], pickle.loads(pickle.dumps(objects[name])), cp.load(tmp_path / "result")):
        assert_as_released(result, name)
        np.testing.assert_allclose(result.times(result.solve(np.ones(len(result.kept)))), 1)


def test_a_pickled_result_keeps_its_labels_and_notes(objects):
    result = objects["labelled"]
    assert list(result.correlation)[:2] == ["s0", "s1"]
    assert result.dropped == {"flat": "constant"}
    assert "'flat'" in result.notes[0]
    assert objects["forecast"].horizon == 21


def test_its_pickled_cohort_opens_and_compares(objects):
    cohort = objects["cohort"]
    np.testing.assert_allclose(cohort[0].correlation, EXPECTED["cohort/first"], atol=1e-12)
    np.testing.assert_allclose(cohort.common.correlation, EXPECTED["cohort/common"], atol=1e-12)
    differences = cohort.compare([0, 1, 2], [3, 4, 5], fdr=1)["difference"].sort_values()
    np.testing.assert_allclose(differences, EXPECTED["cohort/difference"], atol=1e-9)
    assert len(cohort.summary) == 6


def test_its_pickled_estimators_transform_clone_and_fit(objects):
    features = objects["connectivity"].transform(subjects()[:2])
    assert np.corrcoef(features.ravel(), EXPECTED["connectivity/features"].ravel())[0, 1] > 0.9
    estimator = objects["estimator"]
    np.testing.assert_allclose(clone(estimator).fit(subjects()[0]).correlation_, estimator.correlation_, atol=2e-4)
    np.testing.assert_array_equal(objects["spectrum"].spectrum, EXPECTED["spectrum/spectrum"])


@pytest.mark.parametrize("file", ["universal", "second", "third"])
def test_old_weights_keep_their_whole_recipe_when_written_again(file, tmp_path):
    old = load_weights(HERE / f"{file}.safetensors")
    (tmp_path / "again").write_bytes(old.to_bytes())
    assert load_weights(tmp_path / "again").recipe == old.recipe == pickle.loads(pickle.dumps(old)).recipe
    assert old.recipe.memory.method == ("cosine" if file == "third" else "lags")
    assert old.recipe.preparation.clip == (4 if file == "universal" else 3)


def test_an_old_champion_that_is_lent_the_pair_network_gets_the_stages_that_guard_it():
    served = with_pair_network(load_weights(HERE / "universal.safetensors"))
    rows = np.random.default_rng(0).exponential(size=(60, 8)) ** 3
    rows[:, 0] = rows[:, 1]
    assert "trust" in cp.clean(rows, model=served).stages
    assert served.recipe.preparation.clip == 4
