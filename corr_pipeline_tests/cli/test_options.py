"""The flags give what the library gives with the same options."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.answers.factors import factors
from corr_pipeline.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(60, 6)) + rng.normal(size=(60, 1)), columns=list("abcdef"))
    frame.loc[:9, "a"] = np.nan
    frame.loc[20, "c"] = 45.0
    frame.to_parquet("rows.parquet")
    frame.corr().to_csv("matrix.csv")
    return frame


def clean(flags):
    assert main(f"clean rows.parquet --out out.parquet {flags}".split()) == 0
    return pd.read_parquet("out.parquet")


@pytest.mark.parametrize(
    ("flags", "options"),
    [("--variances keep", {"variances": "keep"}), ("--robust --row-order none", {"robust": True, "row_order": "none"})],
)
def test_options_reach_the_cleaning(table, flags, options):
    written = clean(f"--covariance {flags}")
    np.testing.assert_allclose(written, cp.clean(table, **options).covariance)
    assert not np.allclose(written, cp.clean(table).covariance)


@pytest.mark.parametrize("path", ["outliers.csv", "outliers.xlsx", "outliers.parquet"])
def test_the_outliers_are_listed(path):
    clean(f"--robust --outliers {path}")
    read = {"csv": pd.read_csv, "xlsx": pd.read_excel, "parquet": pd.read_parquet}[path.partition(".")[2]]
    listed = read(path).reset_index().astype({"row": int}).set_index(["row", "series"])
    assert listed.loc[(20, "c"), "value"] == 45
    assert abs(listed.loc[(20, "c"), "expected"]) < 5


def test_a_saved_result_opens_with_or_without_its_rows():
    written = clean("--save all.safetensors")
    pd.testing.assert_frame_equal(cp.load("all.safetensors").correlation, written)
    assert (cp.load("all.safetensors").interval()[0] <= written).all(axis=None)
    clean("--save less.safetensors --save-without-rows")
    with pytest.raises(cp.CorrPipelineError, match="rows"):
        cp.load("less.safetensors").interval()


def test_intervals_come_with_the_raw_correlation_and_the_rows(table):
    clean("--intervals ends.csv --each-pair --row-order none")
    ends = pd.read_csv("ends.csv", index_col=[0, 1])
    assert ends.loc[[("a", "b"), ("b", "d")], "effective_n_samples"].tolist() == pytest.approx([50, 60], abs=1)
    np.testing.assert_allclose(ends["low"], cp.clean(table, row_order="none").pairs(each=True)["low"])
    assert ends.loc[("b", "d"), "raw_correlation"] == pytest.approx(table["b"].corr(table["d"]))


def test_a_rate_that_does_not_hold_is_a_note_with_flags(table, capsys):
    table.add(0.2 * np.arange(60), axis=0).drop(columns="c").to_parquet("rows.parquet")
    clean("--edges links.csv")
    (note,) = [line for line in capsys.readouterr().err.splitlines() if "does not hold" in line]
    assert note.startswith("Note: ") and "--confounds" in note


def test_the_loadings_are_written(table, capsys):
    clean("--loadings loadings.csv --n-factors 2 --rotation varimax")
    right = factors(cp.clean(table), 2, rotation="varimax").to_frame()
    pd.testing.assert_frame_equal(pd.read_csv("loadings.csv", index_col="series"), right, check_names=False)
    assert "the loadings on 2 factors to loadings.csv" in capsys.readouterr().err


def test_fill_takes_the_options(table):
    assert main(["fill", "rows.parquet", "-o", "filled.csv", "--std", "std.csv", "--variances", "keep"]) == 0
    filled = pd.read_csv("filled.csv")
    assert filled.notna().all(axis=None)
    np.testing.assert_allclose(filled.where(table.notna()), table)
    assert (pd.read_csv("std.csv").loc[:9, "a"] > 0).all()


def test_the_report_has_the_runs_options_and_names_flags():
    clean("--robust --level 0.8 --n-factors 1 --report page.html")
    page = Path("page.html").read_text()
    assert "80% interval" in page and "90% interval" not in page
    assert "--robust" in page and "`robust" not in page


def test_cross_validation_takes_the_options(table, capsys):
    flags = "--methods dae,linear --eigenvectors keep --variances keep --row-order none --units standard --n-jobs 2"
    assert main(f"cross-validate rows.parquet --json {flags}".split()) == 0
    found = json.loads(capsys.readouterr().out)
    options = {"eigenvectors": "keep", "variances": "keep", "row_order": "none", "units": "standard"}
    right = cp.cross_validate(table, methods=["dae", "linear"], **options)
    assert found["units"] == "standard"
    assert found["methods"]["dae"] == pytest.approx(right.loc["dae"].to_dict())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("rows.parquet --outliers o.csv", "what --robust sets aside"),
        ("rows.parquet --rotation promax", "for --loadings"),
        ("rows.parquet --loadings l.csv --n-factors 6", "--n-factors is a whole number"),
        ("rows.parquet --save rows.parquet", "input file"),
        ("rows.parquet --robust --forecast", "does not take --robust"),
        ("matrix.csv --n-samples 60 --robust", "need the observations"),
        ("rows.parquet matrix.csv -o folder --save s", "--save is for one table"),
    ],
)
def test_a_flag_that_cannot_serve_is_refused(arguments, cause, capsys):
    assert main(f"clean {arguments}".split()) == 2
    assert cause in capsys.readouterr().err
