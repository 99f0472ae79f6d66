"""What is ambiguous names the option that settles it, and what is damaged names its place."""

import gzip
import re

import pytest

from corr_pipeline import CorrPipelineError

HEAD = "Date,A,B\n2024-01-11,1.5,2.5\n"
TAIL = "2024-01-15,1.7,2.7\n2024-01-16,1.8,2.8\n"
LONG = "date,ticker,x,y\n2024-01-11,A,1.5,5.5\n2024-01-11,B,2.5,6.5\n2024-01-12,A,3.5,7.5\n2024-01-12,B,4.5,8.5\n"


@pytest.mark.parametrize(
    ("text", "options", "first_row"),
    [
        ("Date,A,B\n02/01/2024,1.5,2.5\n01/02/2024,3.5,4.5\n", {"date_order": "mdy"}, [3.5, 4.5]),
        ("Date,A,B\n02/01/2024,1.5,2.5\n01/02/2024,3.5,4.5\n", {"date_order": "dmy"}, [1.5, 2.5]),
        ("Date,A,B\n24/01/11,1.5,2.5\n24/01/12,3.5,4.5\n", {"date_order": "ymd"}, [1.5, 2.5]),
        ("A;B\n1,234;2,345\n1,236;2,347\n", {"decimal": ","}, [1.234, 2.345]),
        ("A;B\n1.234;987\n1.236;1.002\n", {"decimal": ","}, [1234, 987]),
        ('A,B\n"1,234",987\n"1,236",990\n', {"decimal": "."}, [1234, 987]),
        (LONG, {"value": "y"}, [5.5, 6.5]),
        (LONG.replace("x,y", "price,return"), {"value": "Return"}, [5.5, 6.5]),
        (",x,x,y,y\n,A,B,A,B\n2024-01-11,1.5,2.5,3.5,4.5\n2024-01-12,1,2,3,4\n", {"value": "y"}, [3.5, 4.5]),
        ("0,1,2\n5,3,4\n2,2,6\n", {"header_row": 1}, [5, 3, 4]),
        ("0,1,2\n5,3,4\n2,2,6\n", {"header_row": 0}, [0, 1, 2]),
        ("n,who,x\n1,A,1.5\n1,B,2.5\n4,A,3.5\n4,B,4.5\n", {"date_column": "n"}, [1.5, 2.5]),
        ("Date,A,B\nday 1,1.5,2.5\nday 2,3.5,4.5\n", {"date_column": "none"}, [1.5, 2.5]),
        (HEAD + "2024-01-12,halted,2.6\n" + TAIL, {"missing": ["halted"]}, [1.5, 2.5]),
        ("A~B\n1.5~2.5\n3.5~4.5\n", {"separator": "~"}, [1.5, 2.5]),
    ],
)
def test_the_message_names_the_option_that_settles_it(text, options, first_row, read):
    (name,) = options
    with pytest.raises(CorrPipelineError, match=f"`{name}[`=]"):
        read(text)
    assert read(text, **options)[0].iloc[0].tolist() == first_row


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "2024-01-12,1.6,about 3\n" + TAIL, "'about 3' in line 3, column 'B', is not a number"),
        (HEAD + "2024-01-12,shut,shut\n" + TAIL, "'shut' in line 3, column 'A'"),
        ("Date,A,B\n2024-01-11,x,2.5\n2024-01-12,x,2.6\n2024-01-15,1.5,2.7\n", "'x' in line 2, column 'A'"),
        ("A,B\n1.5,2.5\noops,2.6\n1.7,2.7\n", "'oops' in line 3, column 1"),
        ("A,B\noops,2.6\n1.5,2.5\n1.7,2.7\n", "'oops' in line 2, column 1"),
        ("A,B\n1.5,2.5\n1.7,2.7\noops,2.6\n", "'oops' in line 4, column 1"),
        ("A,B\n1.5,oops\n1.6,2.5\n1.7,2.7\n", "'oops' in line 2, column 'B'"),
        ("1.5,oops\n1.6,2.5\n1.7,2.7\n", "'oops' in line 1, column 2"),
        ("A\n1.5\noops\n1.6\n1.7\n1.8\n1.9\n2.5\n", "'oops' in line 3"),
        (LONG.replace("7.5", "oops").replace("x,y", "volume,close"), "'oops' in line 4, column 'close'"),
        (HEAD + "2024-02-30,1.6,2.6\n" + TAIL, "'2024-02-30' in line 3, column 'Date', is not a real date"),
        ("Date,A\n20240111,1.5\n20240132,1.6\n20240201,1.7\n", "'20240132' in line 3"),
        (HEAD + "2024-01-1x,1.6,2.6\n" + TAIL, "'2024-01-1x' in line 3"),
        (HEAD + TAIL + "2024-01-1x,1.6,2.6\n", "'2024-01-1x' in line 5"),
        ("Date,A,B\n2024-01-1x,1.6,2.6\n" + TAIL, "'2024-01-1x' in line 2"),
        (HEAD + ",1.6,2.6\n" + TAIL, "date in line 3, column 1, is missing"),
        ("Date,A\n13/01/2024,1.5\n01/14/2024,1.6\n", "mix two orders"),
        ("Date,A\n2024-11-01,1.5\n2024-12-01,1.6\n15/01/2024,1.7\n", "swapped day and month"),
        (HEAD + "2024-01-12,1,234.5,2.6\n" + TAIL, "line 3 beyond the 3 columns"),
        ("Date,A\n2024-01-11,1,5\n2024-01-12,1,6\n", "line 2 beyond the 2 columns"),
        (HEAD + TAIL + "2024-01-17,1.", "line 5 has 2 cells, not 3"),
        (HEAD + '2024-01-12,"1.6,2.6\n' + TAIL, "line 3 is never closed"),
        (HEAD + '2024-01-12,"1,6",2.6\n' + TAIL, "'1,6' in line 3, column 2, is not a number with a decimal point"),
        ("A,B\n1.5%,2.5%\n1.6,2.6%\n", "line 3, column 1, has no percent sign"),
        ("date,ticker,x\n2024-01-11,A,1.5\n2024-01-11,A,1.6\n2024-01-11,B,2.5\n", "'A' has two values for 2024-01-11"),
        ("[[1.  0.5 ... 0.2]\n ...\n [0.2 0.1 ... 1. ]]", "leaves out entries"),
        ("[[1.  0.5]\n [0.5]]", "not one table of numbers"),
        ("date,ticker,x\n" + "".join(f"{1_700_000_000 + i},T{i // 2},1.5\n" for i in range(3000)), "under 1%"),
        ("a,b,r\n" + "".join(f"g{i},g{i + 1},0.5\n" for i in range(2000)), "under 1%"),
        ("", "empty"),
        ("\n\n", "no rows of numbers"),
        ("Date,A,B\n", "no rows of numbers"),
        ("<!DOCTYPE html><title>429</title>", "web page"),
        ('{"A": [1, 2]}', "JSON"),
        (bytes(range(256)) * 4, "not CSV"),
        (gzip.compress((HEAD + TAIL).encode(), mtime=0)[:-12], "cut short"),
        (b"PAR1 and nothing more", "Could not read the Parquet file"),
        (b"PK\x03\x04 and nothing more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and nothing more", "Could not read the Excel file"),
        (b"\x93NUMPY\x01", "Could not read the npy file"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_damage_is_named(text, message, read):
    with pytest.raises(CorrPipelineError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": ";"},
        {"date_order": "dym"},
        {"separator": "::"},
        {"encoding": "klingon"},
        {"encoding": "utf-32"},
        {"header_row": -1},
        {"header_row": 99},
        {"date_column": "When"},
        {"series_column": 9},
        {"value": "Close"},
        {"sheet": "Prices"},
    ],
    ids=str,
)
def test_a_wrong_option_is_named(options, read):
    with pytest.raises(CorrPipelineError, match=f"`{next(iter(options))}[`=]"):
        read(HEAD + TAIL, **options)


def test_paths_that_cannot_be_read(tmp_path, read):
    with pytest.raises(CorrPipelineError, match=r"absent\.csv.*No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(CorrPipelineError, match="directory"):
        read(tmp_path)


def test_header_row_chooses_a_later_table(read):
    frame, _ = read("First\n" + HEAD + TAIL + "\nSecond\nDate,C,D\n2024-01-11,5.5,6.5\n", header_row=8)
    assert frame.to_dict("list") == {"C": [5.5], "D": [6.5]}
