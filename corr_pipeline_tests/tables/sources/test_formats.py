"""Workbooks, Parquet, npy and archives, as their own libraries write them."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError


def same(frame, table):
    pd.testing.assert_frame_equal(frame, table, check_names=False, check_index_type=False, check_column_type=False)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def rows_of(table):
    return [["Date", *table.columns], *([date, *row.replace(np.nan, "#N/A")] for date, row in table.iterrows())]


def long(table):
    return table.rename_axis(index="date", columns="ticker").melt(ignore_index=False).reset_index()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(only=data)])
def test_packed_text(pack, read, table):
    same(read(pack(table.to_csv().encode()))[0], table)


def test_an_archive_of_several_files_is_refused(read):
    with pytest.raises(CorrPipelineError, match="2 files"):
        read(zipped(a="1", b="2"))


def test_a_text_stream(read, table):
    same(read(io.StringIO(table.to_csv()))[0], table)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda table: table,
        lambda table: table.reset_index(names="when"),
        lambda table: table.reset_index(names="when").set_axis([7, 3, 9, 20]),
        lambda table: table.tz_localize("Asia/Tokyo"),
        lambda table: table.to_period("D"),
        lambda table: table.set_axis(table.index.date),
        lambda table: table.set_axis(table.index.strftime("%d/%m/%Y")),
        lambda table: table.astype("Float32"),
        lambda table: table.astype(str),
        lambda table: pd.concat({"Open": table + 1, "Close": table}, axis=1),
        long,
        lambda table: long(table).astype({"ticker": "category"}).set_index(["ticker", "date"]),
    ],
)
def test_parquet(arrange, read, table):
    same(read(arrange(table).to_parquet())[0], table)


def test_parquet_names_a_stray_word(read, table):
    with pytest.raises(CorrPipelineError, match="'oops' in row 3, column 'BBB'"):
        read(table.assign(BBB=["1.5", "2.5", "oops", None]).to_parquet())


def test_npy_holds_real_numbers_and_is_never_unpickled(tmp_path, read, table):
    path = tmp_path / "x.npy"
    np.save(path, table.to_numpy(np.float32))
    np.testing.assert_array_equal(read(path)[0], table)
    for array in (np.array([{}]), np.ones((2, 2), complex), np.ones((2, 2, 2))):
        np.save(path, array)
        with pytest.raises(CorrPipelineError, match="Save real numbers"):
            read(path)


def test_workbook_with_a_cover_sheet_titles_and_an_offset(read, table):
    rows = [[], [None, "Simulated levels"], [], *([None, *row] for row in rows_of(table)), [], [None, "Source: none"]]
    frame, notes = read(workbook(Cover=[["Version", 2]], Empty=[], Levels=rows))
    same(frame, table)
    assert notes == ""


def test_several_sheets(read, table):
    data = workbook(First=rows_of(table), Second=rows_of(2 * table))
    assert "Read sheet 'First', not 'Second'; `sheet`" in read(data)[1]
    for sheet in ("second", 2, "2"):
        same(read(data, sheet=sheet)[0], 2 * table)
    with pytest.raises(CorrPipelineError, match="one of 'First', 'Second'"):
        read(data, sheet="Third")


def test_workbook_with_merged_headers(read, table):
    file = io.BytesIO()
    pd.concat({"Open": table + 1, "Close": table}, axis=1).to_excel(file)
    same(read(file.getvalue())[0], table)


def test_stored_numbers_keep_their_value_beside_text_with_decimal_commas(read):
    frame, _ = read(workbook(Sheet=[["A", "B"], [1.234, "1.234,5"], [1.5, "1.236"]]))
    assert frame.to_dict("list") == {"A": [1.234, 1.5], "B": [1234.5, 1236]}


def test_a_stray_word_in_a_sheet_is_named_by_the_sheets_row(read, table):
    rows = [[], [], *rows_of(table)]
    rows[5][1] = "oops"
    with pytest.raises(CorrPipelineError, match="'oops' in row 6, column 'AAA'"):
        read(workbook(Sheet=rows))
