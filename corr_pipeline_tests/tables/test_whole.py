"""Reading a table with its text, and writing it back."""

import io

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.tables import write_table
from corr_pipeline.tables.whole import read_whole

TEXT = """patient_id,date,weight,clinic,pulse
007,2024-03-09,70.5,"Köln, Süd",61
012,2024-01-02,,'=1+1,75
031,2024-02-05,81.25,,-999
"""


def test_every_column_and_row_stays_in_its_place(tmp_path):
    whole = read_whole(io.StringIO(TEXT))
    assert whole.series == [2, 4]
    assert whole.notes == ["Took 1 cell of -999 as missing."]
    np.testing.assert_array_equal(whole.table.iloc[:, whole.series], [[70.5, 61], [np.nan, 75], [81.25, np.nan]])
    write_table(whole.table, tmp_path / "out.csv", index=False)
    assert (tmp_path / "out.csv").read_text("utf-8-sig") == TEXT.replace("-999", "")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "csv.gz"])
def test_text_survives_each_format(tmp_path, suffix):
    table = read_whole(io.StringIO(TEXT)).table
    write_table(table, tmp_path / f"out.{suffix}", index=False)
    again = read_whole(tmp_path / f"out.{suffix}").table
    pd.testing.assert_frame_equal(again.astype(object), table.astype(object))


def test_typed_columns_keep_their_types_and_digits(tmp_path):
    table = pd.DataFrame({"user_id": 2**60 + np.arange(3), "at": pd.date_range("2024", periods=3), "x": [0.5, None, 2]})
    whole = read_whole(io.BytesIO(table.to_parquet()))
    pd.testing.assert_frame_equal(whole.table, table)
    write_table(whole.table, tmp_path / "out.csv", index=False)
    assert (tmp_path / "out.csv").read_text().splitlines()[2] == f"{2**60 + 1},2024-01-02,"


@pytest.mark.parametrize(
    "text",
    [",a,b\na,1,.5\nb,.5,1\n", "date,ticker,close\n" + "".join(f"2024-01-0{d},{t},1.5\n" for d in "123" for t in "AB")],
)
def test_other_layouts_are_refused(text):
    with pytest.raises(CorrPipelineError, match="a row for each observation"):
        read_whole(io.StringIO(text))
