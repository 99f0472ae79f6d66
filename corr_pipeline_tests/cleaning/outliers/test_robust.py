"""``robust=True`` and the default's warning, as a user meets them."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.api import clean_quietly
from corr_pipeline_tests.synthetic import assert_valid, one_factor, pairs


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spoilt(rng, rows):
    rows = rows + (rng.random(rows.shape) < 0.03) * rng.choice([-12, 12], rows.shape)
    rows[0] = rng.normal(0, 50, rows.shape[1])
    return rows


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_weight": np.linspace(1, 3, 120)},
        {"confounds": pd.Series(np.resize(["north", "south", "west"], 120))},
        {"measure": "normal_scores"},
        {"method": "qis"},
        {"row_order": "time"},
    ],
    ids=lambda options: "-".join(options),
)
def test_the_result_is_that_of_the_table_with_its_outliers_blanked(options, rng):
    rows = spoilt(rng, one_factor(rng, 120, 12, 0.5))
    rows[rng.random(rows.shape) < 0.05] = np.nan
    cleaned = clean_quietly(rows, robust=True, **options)
    assert_valid(cleaned)
    assert pairs(cleaned.correlation).mean() == pytest.approx(0.5, abs=0.13)
    for row, series in cleaned.outliers[["row", "series"]].to_numpy():
        rows[row, slice(None) if series is None else series] = np.nan
    assert np.allclose(cleaned.covariance, clean_quietly(rows, **options).covariance)


def test_the_default_advises_it_and_the_advice_ends_the_warning(rng, recwarn):
    rows = spoilt(rng, one_factor(rng, 100, 10, 0.5))
    assert not cp.clean(rows, robust=True).outliers.empty
    assert not recwarn
    with pytest.warns(cp.DataWarning, match="`robust=True`"):
        assert cp.clean(rows).outliers.empty


def test_intervals_hold_as_they_do_without_the_errors(rng):
    held = []
    for _ in range(8):
        loadings = rng.uniform(-0.9, 0.9, 12)
        rows = rng.standard_normal((100, 1)) * loadings + rng.standard_normal((100, 12)) * np.sqrt(1 - loadings**2)
        truth = pairs(np.outer(loadings, loadings))
        for cleaned in (clean_quietly(rows), clean_quietly(spoilt(rng, rows), robust=True)):
            low, high = map(pairs, cleaned.interval(0.9))
            held.append(np.mean((low <= truth) & (truth <= high)))
    assert np.mean(held[1::2]) > np.mean(held[::2]) - 0.06


def test_a_forecast_is_refused(rng):
    with pytest.raises(cp.CorrPipelineError, match=r"forecast.*`robust=True`"):
        cp.clean(one_factor(rng, 300, 5, 0.3) / 100, forecast=True, robust=True)


def test_the_benchmark_prints_its_table(monkeypatch, capsys):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    importlib.import_module("bad_values").main(["--repeats", "1"])
    line = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("| Gaussian; One row |"))
    default, warned, robust = line.split(" | ")[1:4]
    assert float(default) > 5 * float(robust)
    assert warned == "100%"
