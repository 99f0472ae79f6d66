"""A result owns what it reads, is computed once, and cannot be changed through what it hands out."""

import copy
import inspect
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.api import estimate_table
from corr_pipeline.cleaning.runner import STAGES
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.recipe import STAGE_NAMES, Recipe
from corr_pipeline_tests.synthetic import market

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
OPTIONS = [{}, {"forecast": True}, {"measure": "normal_scores"}, {"measure": "polychoric"}, {"method": "qis"}]


def properties(result):
    names = [name for name, _ in inspect.getmembers(type(result), lambda member: isinstance(member, property))]
    return {name: getattr(result, name) for name in names}


def spoil(value):
    if isinstance(value, list | dict):
        value.clear()
    elif isinstance(value, pd.Index):
        value.name = "spoilt"
    elif isinstance(value, pd.DataFrame) and value.size:
        value.iloc[:, :] = 0
        value.columns.name = "spoilt"
    elif isinstance(value, np.ndarray):
        value[...] = 0


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_refilling_the_data_after_the_call_changes_nothing(options):
    data = market(120, 6)[0] / 100
    expected = cp.clean(data.copy(), **options)
    result = cp.clean(data, **options)
    data[:] = np.random.default_rng(1).standard_normal(data.shape)
    np.testing.assert_array_equal(result.covariance, expected.covariance)
    assert result.risk(np.ones(6)).high == expected.risk(np.ones(6)).high


@pytest.mark.parametrize("kind", ["array", "frame", "spectrum"])
def test_editing_all_that_a_result_hands_out_changes_nothing(kind):
    data = np.c_[market(60, 6)[0], np.ones(60)]
    table = pd.DataFrame(data).add_prefix("s") if kind == "frame" else data
    result = cp.clean_spectrum([0.4, 0.9, 1.7], 30) if kind == "spectrum" else cp.clean(table)
    before = repr(properties(result))
    intervals = None if kind == "spectrum" else np.array(result.interval())
    for value in properties(result).values():
        spoil(value)
    assert repr(properties(result)) == before
    if intervals is not None:
        np.testing.assert_array_equal(result.interval(), intervals)
    with pytest.raises(AttributeError):
        result.spectrum = None


def test_renaming_the_callers_columns_changes_nothing():
    table = pd.DataFrame(market(60, 4)[0]).add_prefix("s")
    result = cp.clean(table)
    table.columns.name = "later"
    assert result.labels.name is None


def test_threads_share_one_run_of_the_stages(monkeypatch):
    calls = []

    def slow_stage(sample, fit, config):
        calls.append(sample)
        time.sleep(0.05)  # so that the other threads arrive meanwhile
        return fit

    monkeypatch.setitem(STAGES, "pairs", slow_stage)
    result = cp.clean(market(60, 6)[0])
    assert not calls
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(result.__getattribute__, ["correlation", "precision", "stages"]))
    assert len(calls) == 1


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_the_intervals(duplicate):
    result = cp.clean(market(60, 6)[0])
    np.testing.assert_array_equal(duplicate(result).interval(), result.interval())


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_another_process_can_finish_an_estimation(options):
    estimation = estimate_table(market(120, 6)[0] / 100, **options)
    sent = pickle.loads(pickle.dumps(estimation))
    np.testing.assert_allclose(sent.fit.matrix.dense(), estimation.fit.matrix.dense(), atol=1e-6)


def test_the_recipe_alone_says_which_stages_run():
    data, truth = market(60, 6)
    model = shipped_weights().with_recipe(shipped_weights().recipe.without("pairs", "prior"))
    assert {"pairs", "prior"} <= set(cp.clean(data, prior=truth).stages)
    assert not {"pairs", "prior"} & set(cp.clean(data, prior=truth, model=model).stages)
    assert tuple(STAGES) == STAGE_NAMES


def test_a_stored_recipe_is_whole():
    stored = Recipe().as_stored()
    assert Recipe.from_stored(stored) == Recipe()
    with pytest.raises(cp.CorrPipelineError, match="need 'novel'"):
        Recipe.from_stored(stored | {"stages": ["novel"]})
    del stored["hedge"]["share"]
    with pytest.raises(cp.CorrPipelineError, match="lacks 'share'"):
        Recipe.from_stored(stored)


def test_a_steady_measurement_in_a_large_unit_is_not_cash():
    for unit_of_the_others in (1, 0.01):
        table = market(200, 6)[0] * unit_of_the_others
        table[:, 0] = 0.015 + 2e-5 * table[:, 0] / unit_of_the_others
        assert not cp.clean(table).dropped
