"""Stata, SPSS, SAS, Feather and R files, as the libraries for them write them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata

from corr_pipeline import CorrPipelineError
from corr_pipeline.tables import grid, load
from corr_pipeline.tables.sources import source

WORKSPACE = Path(__file__).with_name("workspace.RData")  # workspace.R makes it


def with_texts(table):
    return table.astype({"date": str}).astype({"date": object})


def with_categories(table):
    return pl.from_pandas(with_texts(table)).cast({"date": pl.Categorical})


WRITERS = {
    "stata": lambda table, path: table.to_stata(path, convert_dates={"date": "td"}),
    "new stata": lambda table, path: table.to_stata(path, version=118, write_index=False),
    "spss": lambda table, path: pyreadstat.write_sav(table, str(path)),
    "packed spss": lambda table, path: pyreadstat.write_sav(table, str(path), compress=True),
    "sas transport": lambda table, path: pyreadstat.write_xport(table, str(path)),
    "feather": lambda table, path: table.to_feather(path),
    "polars": lambda table, path: pl.from_pandas(with_texts(table)).write_ipc(path),
    "polars categories": lambda table, path: with_categories(table).write_ipc(path, compression="zstd"),
    "polars parquet": lambda table, path: with_categories(table).write_parquet(path),
    "rds": lambda table, path: rdata.write_rds(path, with_texts(table)),
    "rdata": lambda table, path: rdata.write_rda(path, {"levels": with_texts(table), "seed": 3}),
}


@pytest.fixture(params=WRITERS)
def path(request, table, tmp_path):
    WRITERS[request.param](table.reset_index(names="date"), tmp_path / "file")
    return tmp_path / "file"


def test_a_format_reads_as_the_plain_table(path, read, table):
    frame, _ = read(path)
    assert list(frame.columns) == list(table.columns)
    assert frame.index.equals(table.index)
    np.testing.assert_array_equal(frame, table)


def test_a_file_cut_short_is_refused(path, read):
    with pytest.raises(CorrPipelineError, match="cut short"):
        read(path.read_bytes()[:100])


def test_the_limit_on_series_holds(path, read, monkeypatch):
    monkeypatch.setattr(grid, "MAX_SERIES", -99)  # with the spare columns, that leaves room for one
    with pytest.raises(CorrPipelineError, match="above the limit"):
        read(path)


def test_a_stated_size_is_refused_before_the_rows_are_read(table, read):
    file = io.BytesIO()
    table.to_stata(file)
    data = file.getvalue()
    with pytest.raises(CorrPipelineError, match="cells, above the limit"):
        read(data[:6] + (10**8).to_bytes(4, "little") + data[10:])


def test_feather_is_refused_once_it_unpacks_past_the_limit(table, read, monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 50)
    file = io.BytesIO()
    table.to_feather(file)
    with pytest.raises(CorrPipelineError, match="unpacks to"):
        read(file.getvalue())


DAY = 23_376  # 1 January 2024, counted from 1960
SPSS_SECOND = (DAY + 137_775) * 86_400


@pytest.mark.parametrize(
    ("write", "display", "count"),
    [
        *[(pyreadstat.write_xport, name, DAY) for name in ("YYMMN6.", "MONYY7.", "YYQ6.", "YEAR4.", "E8601DA10.")],
        (pyreadstat.write_xport, "DTMONYY7.", DAY * 86_400),
        *[(pyreadstat.write_sav, name, SPSS_SECOND) for name in ("MOYR8", "QYR8", "WKYR10")],
        (pyreadstat.write_dta, "%tC", DAY * 86_400_000 + 27_000),
        (pyreadstat.write_dta, "%tcDDmonCCYY_HH:MM", DAY * 86_400_000),
        (pyreadstat.write_dta, "%-tdnn/dd/YY", DAY),
        *[(pyreadstat.write_dta, name, 64 * n) for name, n in {"%tw": 52, "%tm": 12, "%tq": 4, "%th": 2}.items()],
        (pyreadstat.write_dta, "%ty", 2024),
    ],
)
def test_a_display_format_says_what_a_date_counts(write, display, count, read, tmp_path):
    rows = pd.DataFrame([[count, 1.5], [np.nan, np.nan], [count, 2.5]], columns=["period", "a"])
    write(rows, str(tmp_path / "x"), variable_format={"period": display})
    assert read(tmp_path / "x")[0].index.tolist() == [pd.Timestamp("2024-01-01")] * 2


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_dta])
def test_a_date_without_a_format_counts_from_1960(write, read, tmp_path):
    write(pd.DataFrame({"date": [DAY, DAY + 1.0], "a": [1.5, 2.5]}), str(tmp_path / "x"))
    assert read(tmp_path / "x")[0].index[0] == pd.Timestamp("2024-01-01")


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport, pyreadstat.write_dta])
@pytest.mark.parametrize(("word", "encoding"), [("Größe", None), ("Größe", "cp1252"), ("Масса", "cp1251")])
def test_labels_and_words_in_another_encoding(write, word, encoding, read, tmp_path):
    rows = pd.DataFrame({"who": ["xxxxx", "other"], "a": [1.5, 2.5], "b": [0.5, 7.5]})
    write(rows, str(tmp_path / "x"), column_labels=[None, "xxxxx", None])
    data = (tmp_path / "x").read_bytes().replace(b"xxxxx", word.encode(encoding or "cp1252"))
    frame, notes = read(data, encoding=encoding)
    assert frame["a"].to_dict() == {word: 1.5, "other": 2.5}
    assert ("`encoding`" in notes) == (encoding is None)


def test_a_transport_file_of_several_tables_is_refused(read, table, tmp_path):
    pyreadstat.write_xport(table, str(tmp_path / "x"))
    data = (tmp_path / "x").read_bytes()
    with pytest.raises(CorrPipelineError, match="holds 2 tables"):
        read(data + data[240:])


def test_spss_declares_its_missing_values_and_labelled_answers_stay_numbers(read, tmp_path):
    answers = pd.DataFrame({"q1": [1, 2, 9, 1], "q2": [2, 2, 1, 3]})
    labels = {"q2": {1: "no", 2: "perhaps", 3: "yes"}}
    pyreadstat.write_sav(answers, str(tmp_path / "x.sav"), missing_ranges={"q1": [9]}, variable_value_labels=labels)
    np.testing.assert_array_equal(read(tmp_path / "x.sav")[0], answers.replace(9, np.nan))


def test_an_spss_matrix_file(tmp_path):
    rows = [["N", "", 80, 80], ["CORR", "a", 1, 0.25], ["CORR", "b", 0.25, 1]]
    pyreadstat.write_sav(pd.DataFrame(rows, columns=["ROWTYPE_", "VARNAME_", "a", "b"]), str(tmp_path / "x.sav"))
    result = load(tmp_path / "x.sav")
    assert (result.n_samples, result.table.to_numpy().tolist()) == (80, [[1, 0.25], [0.25, 1]])


def test_an_r_file_of_several_tables_needs_a_choice(read):
    with pytest.raises(CorrPipelineError, match=r"'columns', .* Choose one with `sheet`"):
        read(WORKSPACE)
    with pytest.raises(CorrPipelineError, match="no rows"):
        read(WORKSPACE, sheet="empty")


@pytest.mark.parametrize(
    ("name", "second"),
    [
        *[(f"dated${name}", "2024-01-02") for name in ("xts", "xts_tokyo", "zoo_new_york", "days", "tokyo", "parts")],
        *[(f"dated${name}", "2024-02-01") for name in ("zoo_months", "xts_months", "ts")],
        *[(f"dated${name}", "2024-04-01") for name in ("zoo_quarters", "quarters")],
    ],
)
def test_the_dates_of_r(name, second, read):
    frame, notes = read(WORKSPACE, sheet=name)
    assert (frame.index[1], list(frame), notes) == (pd.Timestamp(second), ["A", "B"], "")
    np.testing.assert_array_equal(frame, [[1.5, 5], [2.5, 3], [np.nan, 8]])


def test_the_columns_of_r(read):
    frame, notes = read(WORKSPACE, sheet="columns")
    assert list(frame) == ["A", "A", "declared", "range", "big", "scaled", "inner.A", "inner.B"]
    expected = [[1, np.nan, 2], [np.nan, 4, 2], [3_000_000_001, np.nan, -5], [-1, 0, 1]]
    with np.errstate(all="raise"):  # R's own NA would raise
        np.testing.assert_array_equal(1 * frame.to_numpy().T[:6], [[1.5, 2.5, np.nan], [5, 3, 8], *expected])
    assert "'lists'" in notes


def test_what_the_library_cannot_read_is_not_called_damaged(read):
    with pytest.raises(CorrPipelineError, match="our reader lacks") as refusal:
        read(b"X\n" + np.array([2, 0x40500, 0x20300, 24, 1], ">i4").tobytes() + b"\x07")  # as.raw(7)
    assert "damaged" not in str(refusal.value)
