"""Each file under files/ shows one kind of quirk, and all in a folder hold the same numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corr_pipeline.tables import load

FILES = Path(__file__).with_name("files")
# Any other file must be read without a word.
NOTES = {
    "code_page": "cp1252",
    "gap_as_sentinel": "1 cell of -99.99",
    "dates_shuffled": "sorted",
    "dates_across": "each row as a series",
    "titles_and_footers": "'Average'",
    "details_above_header": "'Multiplier:'",
    "stacked_tables": "first table alone",
    "pandas_index_saved_twice": "'Unnamed: 0'",
    "remarks_column": "'Remarks'",
    "fields_above_tickers": "Used 'Adj Close', not 'Close'",
    "tickers_merged_above_fields": "Used 'PX_LAST'",
    "fields_joined_to_tickers": "Used 'Adjusted'",
    "long_with_fields": "Used '<CLOSE>'",
    "long_with_field_column": "Used 'close'",
    "long_statistical": "Used 'OBS_VALUE'",
    "numeric_tickers": "as names",
    "row_names_and_total": "'Total'",
}
LABELS = {
    "no_header": [0, 1, 2],
    "bare": [0, 1, 2],
    "pandas_default_names": ["0", "1", "2"],
    "pandas_default_names_and_index": ["0", "1", "2"],
    "numeric_labels": ["0", "1", "2"],
    "numeric_tickers": ["7203", "0700", "9984"],
    "numeric_and_other_tickers": ["7203", "NA", "CCC"],
    "odd_labels": ["NA", "0700", "#X"],
    "r_mangled_names": ["X1A", "B.B", "CCC"],
}


def each(*folders):
    paths = [path for folder in folders for path in sorted((FILES / folder).iterdir())]
    return pytest.mark.parametrize("path", paths, ids=[f"{path.parent.name}/{path.stem}" for path in paths])


@each("dated", "undated")
def test_a_quirk_reads_as_the_plain_file(path, read, table):
    frame, notes = read(path)
    np.testing.assert_array_equal(frame, table)
    assert list(frame.columns) == LABELS.get(path.stem, list(table.columns))
    if path.parent.name == "dated":
        assert frame.index.equals(table.index)
    assert NOTES[path.stem] in notes if path.stem in NOTES else notes == ""


@each("matrices")
def test_a_matrix_is_known_however_it_is_labelled(path):
    loaded = load(path)
    assert loaded.kind == "matrix"
    np.testing.assert_array_equal(loaded.table, [[1, 0.5, -0.25], [0.5, 1, 0.125], [-0.25, 0.125, 1]])
    assert list(loaded.table.index) == list(loaded.table.columns) == LABELS.get(path.stem, ["AAA", "BBB", "CCC"])


def test_real_exports(shared, read):
    for name, right in json.loads((shared / "files/expected.json").read_text()).items():
        frame, _ = read(shared / "files" / name)
        assert (frame.shape[1] in right["series"], len(frame)) == (True, right["rows"]), name
        assert np.isclose(frame[right["column"]].iloc[0], right["value"]).any(), name
        kind = {"french": "returns", "correlation": "matrix"}.get(name.split("_")[0], "prices")
        assert load(shared / "files" / name).kind == kind, name


def test_crsp_uses_permanent_numbers_and_returns_with_their_codes(read):
    text = (
        "PERMNO,date,TICKER,PRC,RET,SHROUT\n"
        "10001,20240102,OLD,10.5,C,100\n10001,20240103,OLD,-10.75,0.02,100\n10001,20240104,NEW,11,0.03,100\n"
        "10002,20240102,NA,5.5,0.01,70\n10002,20240103,NA,,-66.0,70\n10002,20240104,NA,5,-0.04,70\n"
    )
    frame, _ = read(text)
    assert list(frame.columns) == ["10001", "10002"]
    np.testing.assert_array_equal(frame, [[np.nan, 0.01], [0.02, np.nan], [0.03, -0.04]])
    frame, notes = read(text, value="prc")
    assert frame["10001"].tolist() == [10.5, 10.75, 11]
    assert "minus sign" in notes


def test_one_instrument_with_its_fields_is_one_series(read):
    text = (
        '"Date","Price","Open","High","Low","Vol.","Change %"\n'
        '"01/16/2024","4,765.98","4,772.35","4,782.34","4,747.12","1.2M","-0.37%"\n'
        '"01/12/2024","4,783.83","4,791.18","4,802.40","4,768.98","980.5K","0.08%"\n'
    )
    assert read(text)[0].to_dict("list") == {"Price": [4783.83, 4765.98]}
    assert list(read(text, value="all")[0].columns) == ["Price", "Open", "High", "Low", "Change %"]


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "NULL", "nan"],
        ["LOW", "OPEN", "T"],
        ["1M", "3M", "10Y"],
        ["1 USD", "1 EUR", "100 JPY"],
        ["000001", "600519", "7203"],
        ["0.25", "0.5", "1"],
        ["DAY", "YEAR", "TIME"],
        ["A", "A", "B"],
    ],
)
def test_names_that_look_like_something_else(names, read, table):
    frame, notes = read(table.set_axis(names, axis=1).to_csv(index_label="Date"))
    assert (list(frame.columns), notes) == (names, "")
    np.testing.assert_array_equal(frame, table)


def test_a_long_file_keeps_tickers_as_text(read, table):
    long = table.set_axis(["NA", "0700", "1E5"], axis=1).rename_axis(index="date", columns="ticker").stack()
    assert list(read(long.rename("x").to_csv())[0].columns) == ["NA", "0700", "1E5"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Nestlé", "Société Générale", "Münchener Rück"]),
        ("cp1251", ["Газпром", "Сбербанк", "Норильский никель"]),
        ("gb18030", ["贵州茅台", "中国平安", "招商银行"]),
        ("cp932", ["トヨタ自動車", "ソニーグループ", "任天堂"]),
        ("cp949", ["삼성전자", "현대자동차", "카카오"]),
    ],
)
def test_code_pages(encoding, names, read, table):
    data = table.set_axis(names, axis=1).to_csv().encode(encoding)
    frame, notes = read(data)
    assert list(frame.columns) == names
    assert "`encoding`" in notes
    assert read(data, encoding=encoding)[1] == ""


@pytest.mark.parametrize(
    ("spelled", "first", "last"),
    [
        (["2023-11", "2023-12", "2024-01"], "2023-11-01", "2024-01-01"),
        (["202311", "202312", "202401"], "2023-11-01", "2024-01-01"),
        (["2023M11", "2023M12", "2024M01"], "2023-11-01", "2024-01-01"),
        (["2023.10", "2023.11", "2023.12"], "2023-10-01", "2023-12-01"),
        (["Nov-99", "Dec-99", "Jan-00"], "1999-11-01", "2000-01-01"),
        (["2023 Q3", "2023 Q4", "2024 Q1"], "2023-07-01", "2024-01-01"),
        (["1964", "1965", "1966"], "1964-01-01", "1966-01-01"),
        (["1/29/62", "1/30/62", "1/31/62"], "1962-01-29", "1962-01-31"),
        (["01.02.2024", "02.02.2024", "05.02.2024"], "2024-02-01", "2024-02-05"),
        (["1/15/2024 11:30 AM", "1/15/2024 12:30 PM", "1/15/2024 1:30 PM"], "2024-01-15 11:30", "2024-01-15 13:30"),
        (
            ["2024-03-08T16:00-05:00", "2024-03-11T16:00-04:00", "2024-03-12T20:00Z"],
            "2024-03-08 21:00",
            "2024-03-12 20:00",
        ),
    ],
)
def test_periods_and_times(spelled, first, last, read):
    frame, _ = read("Date,A,B\n" + "".join(f"{date},1.5,2.5\n" for date in spelled))
    assert (frame.index[0], frame.index[-1], frame.shape) == (pd.Timestamp(first), pd.Timestamp(last), (3, 2))


def test_time_of_day_in_a_column_of_its_own(read):
    frame, _ = read("Date,Time,A,B\n2024-01-15,09:30,1.5,2.5\n2024-01-15,09:35,1.6,2.4\n")
    assert list(frame.index) == [pd.Timestamp("2024-01-15 09:30"), pd.Timestamp("2024-01-15 09:35")]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_first_days_of_months_are_told_by_their_spacing(pattern, read):
    months = pd.date_range("2020-01-01", periods=30, freq="MS", unit="us")
    frame, notes = read(pd.DataFrame({"A": 1.5, "B": 2.5}, months).to_csv(date_format=pattern))
    assert frame.index.equals(months)
    assert "`date_order`" in notes


def test_a_sentinel_among_lower_values_is_a_value(read):
    frame, notes = read("A,B\n-999,1.5\n-1500.5,2.5\n300,0.5\n")
    assert (frame["A"].tolist(), notes) == ([-999, -1500.5, 300], "")


def test_whole_numbers_are_not_taken_for_dates_names_or_counters(read):
    rng = np.random.default_rng(0)
    for values in (
        rng.integers(1, 7, (60, 4)),
        np.add([38_000, 2_000, 200_500], rng.integers(-40, 40, (60, 3)).cumsum(0)),
    ):
        np.testing.assert_array_equal(read(pd.DataFrame(values).to_csv(index=False, header=False))[0], values)
