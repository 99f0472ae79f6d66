"""``Cleaned.save`` and ``cp.load``."""

import datetime
import json
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from safetensors import safe_open

import corr_pipeline as cp
from corr_pipeline.estimators.weights import SHIPPED
from corr_pipeline.saved import file as saved_file
from corr_pipeline.saved import values
from corr_pipeline_tests.released.make_third import HERE, inputs
from corr_pipeline_tests.synthetic import market

pytestmark = pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
LABELS = {
    "text": pd.Index(["a", "=1+1", "ü\n", "7"], name="asset"),
    "numbers": pd.RangeIndex(4),
    "floats": pd.Index([0.1, 1e300, -np.inf, 2.0]),
    "mixed": pd.Index([7, "7.0", (1, "b"), None], dtype=object),
    "rare": pd.Index([b"x", Decimal("1.10"), uuid.UUID(int=5), datetime.date(2024, 2, 29)]),
    "levels": pd.MultiIndex.from_product([["x", "y"], [1, 2]], names=["site", None]),
    "times": pd.date_range("2024-03-30", periods=4, tz="Europe/Paris"),
    "periods": pd.period_range("2024-01", periods=4, freq="M"),
    "spans": pd.to_timedelta([1, 2, 3, 4], unit="h"),
    "intervals": pd.interval_range(0, 4),
    "categories": pd.CategoricalIndex(list("dcba"), categories=list("abcde"), ordered=True),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.safetensors"


@pytest.mark.parametrize("name", inputs())
def test_a_loaded_result_answers_as_the_first_did(name, path):
    clean, data, options = inputs()[name]
    result = clean(data, **options, model=None if "method" in options else HERE / "third.safetensors")
    result.save(path)
    loaded = cp.load(path)
    for attribute in ("covariance", "sample_correlation", "spectrum", "spectrum_low", "location", "kept"):
        np.testing.assert_array_equal(getattr(loaded, attribute), getattr(result, attribute))
    for attribute in ("notes", "stages", "dropped", "horizon", "n_factors", "prior_share", "effective_n_samples"):
        assert getattr(loaded, attribute) == getattr(result, attribute)
    assert [type(note) for note in loaded.notes] == [type(note) for note in result.notes]
    book = np.ones(len(result.kept))
    assert loaded.risk(book).high == pytest.approx(result.risk(book).high)
    np.testing.assert_allclose(loaded.solve(book), result.solve(book))
    if result.horizon is None and name != "wide":
        np.testing.assert_allclose(loaded.interval(partial=True), result.interval(partial=True), atol=1e-6)
        pd.testing.assert_frame_equal(loaded.edges(0.3), result.edges(0.3))


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_with_their_types(kind, path):
    table = pd.DataFrame(np.c_[market(30, 3)[0], np.ones(30)], columns=LABELS[kind])
    result = cp.clean(table, method="qis")
    result.save(path)
    loaded = cp.load(path)
    pd.testing.assert_frame_equal(loaded.correlation, result.correlation, check_freq=False)
    assert loaded.dropped == result.dropped


def test_outliers_come_back_and_lose_their_values_with_the_rows(path):
    table = pd.DataFrame(market(80, 6)[0], pd.date_range("2024-01-01", periods=80)).add_prefix("s")
    table.iloc[5, 2] = 500
    table.iloc[9] = 90
    result = cp.clean(table, robust=True)
    assert 500 in result.outliers["value"].to_numpy()
    result.save(path)
    pd.testing.assert_frame_equal(cp.load(path).outliers, result.outliers)
    result.save(path, include_rows=False)
    assert cp.load(path).outliers["value"].isna().all()


def test_a_label_that_needs_code_is_refused_and_the_old_file_stays(path):
    path.write_text("old")
    table = pd.DataFrame(market(30, 2)[0], columns=[object(), "b"])
    with pytest.raises(cp.CorrPipelineError, match="no file can hold without code"):
        cp.clean(table).save(path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("include_rows", [True, False])
def test_the_rows_can_be_left_out(include_rows, path):
    data = market(77, 5)[0]
    data[3, 2] = np.nan
    result = cp.clean(data)
    result.save(path, include_rows=include_rows)
    with safe_open(path, "numpy") as file:
        assert json.loads(file.metadata()["holds_rows"]) == include_rows
        assert any(77 in file.get_tensor(name).shape for name in file.keys()) == include_rows  # noqa: SIM118
    np.testing.assert_array_equal(cp.load(path).covariance, result.covariance)
    if not include_rows:
        with pytest.raises(cp.CorrPipelineError, match="include_rows=False"):
            cp.load(path).interval()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda whole: whole[: len(whole) // 2], "truncated"),
        (lambda whole: whole[:-1], "truncated"),
        (lambda whole: b"", "truncated"),
        (lambda whole: b"a,b\n1,2\n", "no file that Cleaned.save wrote"),
        (lambda whole: SHIPPED.read_bytes(), "If it holds weights"),
        (lambda whole: whole[:-1] + bytes([whole[-1] ^ 1]), "checksum"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_by_its_cause(damage, cause, path):
    cp.clean(market(30, 3)[0]).save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(cp.CorrPipelineError, match=cause):
        cp.load(path)


def test_a_missing_or_newer_file_or_an_unlisted_class_is_refused(path, monkeypatch):
    with pytest.raises(cp.CorrPipelineError, match="There is no file"):
        cp.load(path)
    result = cp.clean(market(30, 3)[0])
    with monkeypatch.context() as later:
        later.setattr(saved_file, "FORMAT_VERSION", 99)
        result.save(path)
    with pytest.raises(cp.CorrPipelineError, match=r"version 99.*Upgrade"):
        cp.load(path)
    monkeypatch.setitem(values._NAMES, values.Fit, "os.system")
    result.save(path)
    with pytest.raises(cp.CorrPipelineError, match="damaged"):
        cp.load(path)


def test_a_file_of_version_1_opens_whole():
    loaded = cp.load(HERE / "saved.safetensors")
    expected = dict(np.load(HERE / "saved.npz"))
    np.testing.assert_allclose(loaded.covariance, expected["covariance"])
    np.testing.assert_allclose(loaded.interval(), expected["interval"], atol=1e-5)
    assert loaded.dropped == {"flat": "constant"}
    assert loaded.outliers[["row", "series", "value"]].to_numpy().tolist() == [[7, "b", 80]]
