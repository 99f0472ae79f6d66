"""The layouts of other fields than finance: series in rows, identifiers, stacked headers, a sheet for each series."""

import io

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.tables import grid

RNG = np.random.default_rng(0)
GENES = pd.DataFrame(
    RNG.normal(8, 1, (30, 5)).round(2), [f"P{i:02}" for i in range(30)], ["TP53", "EGFR", "MYC", "KRAS", "AKT1"]
)
ROWS = GENES.T.rename_axis("gene")


@pytest.mark.parametrize(
    "contents",
    [
        ROWS.to_csv(),
        ROWS.to_csv(sep="\t", index_label=False),
        ROWS.to_parquet(),
        ROWS.reset_index().to_csv(),
        ROWS.set_axis(range(101, 131), axis=1).to_csv(),
        ROWS.to_csv(header=False),
        "#1.2\n5\t30\n" + ROWS.assign(Description="na").iloc[:, np.r_[30, :30]].to_csv(sep="\t", index_label="Name"),
        ROWS.assign(Entrez_Gene_Id=[71, 19, 46, 38, 20], Length=900).iloc[:, np.r_[30, 31, :30]].to_csv(),
        ROWS.set_axis(pd.date_range("2024-01-01", periods=30), axis=1).to_csv(),
    ],
    ids=range(9),
)
def test_series_in_rows(contents, read):
    frame, _ = read(contents, transpose=True)
    assert list(frame.columns) == list(GENES.columns)
    np.testing.assert_array_equal(frame, GENES)


def test_bare_numbers_are_transposed_too(read):
    file = io.BytesIO()
    np.save(file, ROWS.to_numpy())
    for contents in (file.getvalue(), ROWS.to_csv(index=False, header=False)):
        np.testing.assert_array_equal(read(contents, transpose=True)[0], GENES)


def test_the_limit_on_series_counts_rows_when_transposed(read, monkeypatch):
    monkeypatch.setattr(grid, "MAX_SERIES", -90)  # with the spare columns, that leaves room for ten
    with pytest.raises(CorrPipelineError, match=r"31 columns.*`transpose=True`"):
        read(ROWS.to_csv())
    assert read(ROWS.to_csv(), transpose=True)[0].shape == (30, 5)


def test_a_table_that_looks_transposed_gets_a_hint(read):
    levels = GENES.add(np.linspace(0, 40, 30), axis=0)
    for table in (ROWS, GENES.T.add_prefix("x").set_axis([f"patient_{i}" for i in range(30)], axis=1), levels):
        assert "`transpose=True`" in read(table.to_csv())[1]
    assert read(GENES.to_csv())[1] == ""


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("respondent_id", 40_000 + RNG.integers(1, 9, 30).cumsum()),
        ("Subject", 200_101 + np.arange(30) % 10 + np.arange(30) // 10 * 100),
        ("PatientID", RNG.permutation(30) * 7 + 20_240_101),
        ("household id", np.arange(30) // 3 + 500),
        ("SEQN", 1_500_000_000 + 17 * np.arange(30)),
        ("", 31_000 + RNG.integers(1, 400, 30).cumsum()),
        ("lfdn", 31_000 + RNG.integers(1, 20, 30).cumsum()),
    ],
)
def test_identifiers_are_neither_dates_nor_a_series(name, numbers, read):
    frame, notes = read(GENES.set_axis(numbers).to_csv(index_label=name))
    pd.testing.assert_frame_equal(frame, GENES.reset_index(drop=True))
    assert name in notes


def test_what_only_resembles_an_identifier_stays_a_series(read, table):
    assert list(read(table.assign(ID=[310, 305, 322, 318]).to_csv())[0]) == [*table, "ID"]
    assert read(GENES.assign(patient=[0, 1] * 15, lipid=np.arange(30) ** 2 % 31).to_csv())[0].shape == (30, 7)
    assert "case_id" in read(GENES.assign(case_id=np.arange(30) ** 2).to_csv(), value="all")[0]


@pytest.mark.parametrize("separator", [",", " "])
def test_a_header_stacked_over_several_lines(separator, read, table):
    lines = ["Trade,US,US,EU", "Date,equity,bonds,equity", *table.to_csv(header=False, na_rep="NA").splitlines()]
    frame, notes = read("\n".join(lines).replace(",", separator))
    assert list(frame.columns) == ["US equity", "US bonds", "EU equity"]
    assert "Joined the 2 lines" in notes
    np.testing.assert_array_equal(frame, table)


def book(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    return file.getvalue()


def tickers(table):
    return {name: pd.DataFrame({"Open": close + 1, "Close": close}).dropna()[::-1] for name, close in table.items()}


def test_a_sheet_for_each_ticker(read, table):
    summary = pd.DataFrame({"low": table.min(), "high": table.max()})
    for contents in (book(**tickers(table)), book(Summary=summary, **tickers(table))):
        frame, notes = read(contents)
        pd.testing.assert_frame_equal(frame, table, check_freq=False)
        assert "each of 3 sheets" in notes
    assert "'Summary'" in notes
    np.testing.assert_array_equal(read(contents, value="Open", sheet="AAA")[0], table[["AAA"]] + 1)
    np.testing.assert_array_equal(read(book(**tickers(table)), value="Open")[0], table + 1)


def test_a_fault_in_one_tickers_sheet_names_the_sheet(read, table):
    sheets = tickers(table)
    sheets["CCC"] = sheets["CCC"].astype(object).replace(1.5, "halted")
    with pytest.raises(CorrPipelineError, match="Sheet 'CCC': 'halted' in row 3"):
        read(book(**sheets))
