from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from corr_pipeline.api import clean_quietly
from corr_pipeline.benchmark.losses import score
from corr_pipeline.benchmark.samples import as_cleaned
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators import METHODS, estimator
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.rows import observations, records
from corr_pipeline.recipe import Recipe
from corr_pipeline_tests.benchmark.study import benchmark_result, study


@pytest.fixture(scope="module")
def result():
    return benchmark_result()


def test_every_method_is_there_on_the_rows_that_it_can_take(result):
    baselines = set(METHODS) - {"dae"}
    whole_matrix = {"matrix", "keep", "sample", "linear", "rie", "qis", "cv"}
    assert result.table.groupby(["cohort", "subset"]).method.agg(set).to_dict() == {
        ("truth", False): whole_matrix,
        ("truth", True): whole_matrix | {"graphical-lasso", "factor-model", "hierarchical-filtering"},
        ("intervals", False): {"matrix"},
        ("difficult", False): {"matrix", "linear", "qis"},
        ("paper", False): baselines - {"cv"} | {"universal", "adjusted", "plain"},
        ("paper", True): baselines | {"universal", "adjusted", "plain"},
        ("wide", False): baselines - {"cv"} | {"universal"},
        ("wide", True): baselines | {"universal"},
    }
    assert np.isfinite(result.table["mean"]).all()
    assert set(result.table.method[result.table.measure == "coverage"]) == {"universal"}


def test_the_figures_are_those_of_the_test_rows(result):
    rows = pa.concat_tables(study().rows["paper", "test"]).to_pandas()
    rows["loss"] = [np.mean((row["sample"] - row["spectrum"]) ** 2) for _, row in rows.iterrows()]
    by_t = result.select("paper", "n_samples", "spectrum_mse").query("method == 'sample'")
    assert by_t.group.astype(int).tolist() == list(study().experiment.paper_n_samples)
    np.testing.assert_allclose(by_t[["mean", "se"]], rows.groupby("n_samples").loss.agg(["mean", "sem"]))
    overall = result.select("paper", "all", "spectrum_mse").set_index("method")
    assert overall.se["sample"] == pytest.approx(rows.groupby("population_id").loss.mean().sem())
    scores = score("dae", study().networks["adjusted"], study().rows["paper", "test"])
    assert overall["mean"]["adjusted"] == pytest.approx(scores["spectrum_mse"])


def test_heavy_tailed_rows_are_scored_as_clean_would_clean_them():
    config, rows, populations = study().experiment, study().rows["wide", "test"], study().populations["wide", "test"]
    by_id = {each["population_id"]: each for table in populations for each in records(table)}
    scored = list(as_cleaned(config, rows, populations))
    assert len(scored) == sum(map(len, rows)) and any(not sample.gaussian for _, sample in scored)
    weights = replace(shipped_weights(), info=shipped_weights().info | {"recipe": Recipe().as_stored()})
    for row, sample in scored:
        if row["noise"] != "gaussian":
            cleaned = clean_quietly(observations(config, by_id[row["population_id"]], row["n_samples"]), model=weights)
            np.testing.assert_allclose(estimator("dae")(sample).spectrum, cleaned.spectrum, rtol=1e-4)


def test_the_table_goes_to_parquet_and_back(result, tmp_path):
    result.table.to_parquet(tmp_path / "table.parquet")
    back = pd.read_parquet(tmp_path / "table.parquet")
    pd.testing.assert_frame_equal(back.fillna({"rival": ""}), result.table.fillna({"rival": ""}), check_dtype=False)


def test_the_table_has_the_released_columns(result):
    assert list(result.table.columns) == [
        *("cohort", "subset", "by", "group", "method", "measure", "mean", "se", "n_rows", "n_populations"),
        *("rival", "rival_mean", "excess", "excess_se"),
    ]


def test_missing_rows_are_named():
    with pytest.raises(CorrPipelineError, match="wide cohort lacks test rows"):
        replace(study(), rows={**study().rows, ("wide", "test"): []}).benchmark()
