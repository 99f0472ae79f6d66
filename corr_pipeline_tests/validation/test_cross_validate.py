import json
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import corr_pipeline as cp
from corr_pipeline.api import clean_quietly
from corr_pipeline.cli import main
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.validation import scores, verdict
from corr_pipeline.validation.splits import split_rows
from corr_pipeline_tests.synthetic import frame, market


def standard(values):
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def band_passed(values):
    return signal.filtfilt(*signal.butter(5, [0.04, 0.35], "band"), values, axis=0)[100:-100]


@pytest.mark.parametrize("block", [1000, 3])
@pytest.mark.parametrize("units", ["own", "standard"])
def test_the_loss_is_the_likelihood_of_the_observed_values_of_unseen_rows(block, units, monkeypatch):
    monkeypatch.setattr(scores, "_BLOCK", block)
    values = market(60, 6)[0]
    values[np.random.default_rng(0).random(values.shape) < 0.15] = np.nan
    rows = standard(values)
    spread = np.nanstd(values, axis=0)
    total = 0.0
    for fitted, runs in split_rows(rows)[0]:
        cleaned = clean_quietly(values[fitted], method="qis")
        matrix = cleaned.covariance / np.outer(spread, spread) if units == "own" else cleaned.correlation
        deviations = (values - cleaned.location) / spread if units == "own" else rows
        for row in deviations[np.concatenate(runs)]:
            for part in np.array_split(np.arange(6), -(-6 // block)):
                if (seen := part[~np.isnan(row[part])]).size:
                    total -= stats.multivariate_normal(cov=matrix[np.ix_(seen, seen)]).logpdf(row[seen])
    expected = total / np.sum(~np.isnan(values)) - np.log(2 * np.pi) / 2
    table = cp.cross_validate(values, "qis", units=units)
    assert table.loss.to_dict() == {"qis": pytest.approx(expected)}
    assert table.attrs["units"] == units


def test_own_units_show_a_variance_that_rests_on_a_rare_row():
    values = market(60, 6)[0]
    values[7, 0] = 300 * values[:, 0].std()
    own, standardised = (cp.cross_validate(values, "linear", units=units).loss.item() for units in ("own", "standard"))
    assert standardised < 1 < 10 < own


def test_band_passed_rows_do_not_flatter_a_matrix_that_has_learnt_their_noise():
    values, population = market(360, 30)
    values = band_passed(values)
    splits = split_rows(standard(values))[0]
    truth = np.mean([gaussian_loss(np.corrcoef(values[fitted].T), population) for fitted, _ in splits])
    table = cp.cross_validate(values, ["sample", "linear"], units="standard")
    assert table.loss["sample"] == pytest.approx(truth, rel=0.3)
    assert table.verdict["sample"] == "worse"
    assert gaussian_loss(np.corrcoef(values[::2].T), np.corrcoef(values[1::2].T)) < table.loss["linear"]  # a leak


def test_the_gap_covers_the_overlap_of_rolling_sums():
    sums = signal.lfilter(np.ones(20), [1], market(620, 25)[0], axis=0)[20:]
    for fitted, runs in split_rows(standard(sums))[0]:
        assert (np.diff(fitted) == 1).all()
        assert 15 <= np.abs(np.subtract.outer(fitted, np.concatenate(runs))).min() <= 40


def test_every_fit_sees_each_class_of_a_sorted_table():
    rng = np.random.default_rng(0)
    classes = np.repeat(np.arange(4), 150)
    splits = split_rows(standard(rng.standard_normal((4, 20))[classes] + rng.standard_normal((600, 20))))[0]
    assert all(np.bincount(classes[fitted], minlength=4).min() > 100 for fitted, _ in splits)
    assert sorted(np.concatenate([run for _, runs in splits for run in runs])) == list(range(600))


@pytest.mark.parametrize("memory", [0, 0.8])
def test_the_standard_error_covers_the_spread_between_tables(memory):
    rng, root = np.random.default_rng(0), np.linalg.cholesky(market(5, 12)[1])
    draws = (signal.lfilter([1], [1, -memory], rng.standard_normal((300, 12)), axis=0) @ root.T for _ in range(25))
    rows = pd.DataFrame([cp.cross_validate(values, "clip").iloc[0] for values in draws])
    for figure, error in (("loss", "standard_error"), ("difference", "difference_error")):
        assert 0.25 < rows[figure].std() / np.sqrt(np.mean(rows[error] ** 2)) < 1.5


def test_a_series_that_starts_late_or_never_varies_does_not_stop_it():
    data = frame(100, 5).assign(flat=1.0)
    data.iloc[:78, 0] = np.nan
    with pytest.warns(cp.DataWarning, match="'flat'"):
        table = cp.cross_validate(data, ["linear", "qis", "linear"])
    assert list(table.index) == ["linear", "qis"]
    assert (table.loss < 0.5).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (frame(19), {}, "at least 20 rows"),
        (frame(50).iloc[:, :1], {}, "2 series"),
        (frame(), {"methods": ["best"]}, "Unknown method 'best'"),
        (frame(), {"methods": None}, "Unknown method None"),
        (frame(), {"units": "metres"}, "`units` is"),
        (frame(), {"n_jobs": 0}, "`n_jobs` is"),
        (frame(), {"methods": []}, "empty"),
        (frame(), {"methods": ["qis"], "model": "a.safetensors"}, "not among the methods"),
        (frame(), {"methods": ["qis"], "eigenvectors": "all"}, "`eigenvectors` is one of"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.cross_validate(data, **options)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame(45, 30).to_csv("returns.csv")
    frame(45, 30).corr().to_csv("matrix.csv")


def test_the_command_gives_the_librarys_table(files, capsys):
    assert main(["cross-validate", "returns.csv", "--methods", "dae,sample", "--json"]) == 0
    found = pd.DataFrame(json.loads(capsys.readouterr().out)["methods"]).T
    assert found.loss.to_dict() == pytest.approx(cp.cross_validate(frame(45, 30), ["dae", "sample"]).loss.to_dict())
    assert main(["cross-validate", "returns.csv", "--methods", "sample,linear"]) == 0
    assert "linear shrinkage clearly beats the method 'sample'" in capsys.readouterr().out
    assert main(["cross-validate", "matrix.csv"]) == 2
    assert "needs the rows" in capsys.readouterr().err


def test_the_report_warns_if_linear_shrinkage_wins_and_says_what_it_left_out(files, tmp_path, monkeypatch):
    def page(*arguments):
        assert main(["clean", *arguments, "-o", "out.csv", "--report", "out.html"]) == 0
        return (tmp_path / "out.html").read_text(encoding="utf-8")

    monkeypatch.setattr(verdict, "_MOST_ROWS", 40)
    monkeypatch.setattr(verdict, "_MOST_SERIES", 25)
    lost = page("returns.csv", "--method", "sample")
    assert "<b>Warning.</b> On held-out rows, linear shrinkage clearly beats" in lost
    assert "only 25 evenly spaced series of the 30" in lost
    assert "only the last 40 of the 45 rows" in lost
    assert "no rows to hold out" in page("matrix.csv", "--n-samples", "45", "--method", "qis")


def test_a_loss_that_blows_up_is_worse_however_large_its_error():
    rows = np.random.default_rng(0).standard_normal((51, 40))  # some folds are fitted on 40 rows, and some on 41
    assert cp.cross_validate(rows, ["sample"]).verdict["sample"] == "worse"


def test_robust_keeps_a_bad_value_out_of_the_fits_and_the_scores():
    values = market(100, 6)[0]
    sound = cp.cross_validate(values, "linear").loss.item()
    values[7, 0] = 300 * values[:, 0].std()
    with warnings.catch_warnings(action="ignore", category=cp.DataWarning):
        assert cp.cross_validate(values, "linear", robust=True).loss.item() == pytest.approx(sound, abs=0.05)


def test_rows_whose_order_is_ignored_are_dealt_into_folds():
    slow = signal.lfilter([1], [1, -0.8], market(200, 5)[0], axis=0)
    for row_order, split in {"time": "across a gap", "none": "Each fifth"}.items():
        assert split in " ".join(cp.cross_validate(slow, "linear", row_order=row_order).attrs["notes"])


def test_cleaned_variances_lower_the_loss_in_one_unit():
    rows = np.random.default_rng(0).standard_normal((20, 30))
    cleaned, kept = (cp.cross_validate(rows, "dae", variances=choice).loss.item() for choice in ("clean", "keep"))
    assert cleaned < kept
