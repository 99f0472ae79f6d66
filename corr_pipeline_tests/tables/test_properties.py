"""Random tables in random dress read back exactly, and random damage never gives anything but our own error."""

import csv
import io
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.tables import load
from corr_pipeline.tables.sources import text

NAMES = ["AAA", "NA", "BRK.B", "7203", "Nestlé", "a, b", 'the "A"', "^DJI", "EUR=X", "T", "600519.SH", "平安", "x;y"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y-%m-%d %H:%M:%S"]


def dressed(rng):
    """A table, and a file of it."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n_rows, n_series = rng.integers(24, 40), rng.integers(2, 7)
    values = np.round(rng.standard_normal((n_rows, n_series)) * pick(0.02, 3, 4000), 4)
    values[1:][rng.random((n_rows - 1, n_series)) < pick(0, 0.2)] = np.nan
    dates = pd.bdate_range(pd.Timestamp("1990-01-01") + pd.Timedelta(days=rng.integers(12_000)), periods=n_rows)
    table = pd.DataFrame(values, dates.as_unit("us"), rng.choice(NAMES, n_series, replace=False))
    marks = str.maketrans(*pick((",.", ",."), (",.", ".,"), (",.", " ,"), (",.", "'.")))
    number, gap, date = pick("{:.4f}", "{:,.4f}"), pick("", "NA", "#N/A", ".", "null"), pick(*DATES)
    cells = table.map(lambda value: gap if np.isnan(value) else number.format(value).translate(marks))
    if rng.random() < 0.3:
        header = ["date", "ticker", "value"]
        rows = [[f"{day:{date}}", name, cell] for day, row in cells.iterrows() for name, cell in row.items()]
    else:
        header = [pick("Date", "", "when"), *table.columns]
        rows = [[f"{day:{date}}", *row] for day, row in cells.iterrows()][:: pick(1, -1)]
    file = io.StringIO()
    writer = csv.writer(
        file,
        delimiter=pick(*",;\t|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    )
    rows.insert(rng.integers(len(rows)), [])
    writer.writerows(
        [*pick([], [["Report 7"], ["Made", "today"], []]), header, *rows, *pick([], [[], ["End of data"]])]
    )
    return table, file.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16"))


@pytest.mark.parametrize("seed", range(60))
def test_any_dress_reads_back_exactly(seed, read):
    table, data = dressed(np.random.default_rng(seed))
    frame, _ = read(data)
    assert list(frame.columns) == list(table.columns)
    assert frame.index.equals(table.index)
    np.testing.assert_array_equal(frame, table)


@pytest.mark.parametrize("seed", range(10))
def test_the_size_of_a_block_does_not_matter(seed, read, monkeypatch):
    table, data = dressed(np.random.default_rng(seed))
    monkeypatch.setattr(text, "_BLOCK", 400)
    np.testing.assert_array_equal(read(data)[0], table)


@pytest.mark.parametrize("seed", range(40))
def test_a_stray_word_anywhere_is_reported_with_its_line(seed, read):
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame(rng.standard_normal((6, 3)), pd.date_range("2024-01-01", periods=6), list("ABC")).astype(
        object
    )
    row = seed % 6
    cells.iloc[row, rng.integers(3)] = "oops"
    with pytest.raises(CorrPipelineError, match=f"'oops' in line {row + 2},"):
        read(cells.to_csv(index=bool(rng.integers(2))))


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(data) + 1)
        data[at : at + rng.choice([0, 1, 5, 60])] = bytes(
            rng.choice(list(b',;\n"#-./ 019ex\xe9'), rng.integers(3)).tolist()
        )
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_damage_gives_a_table_or_our_own_error():
    rng, n_read = np.random.default_rng(0), 0
    paths = sorted(Path(__file__).parent.glob("files/*/*"))
    for path in paths:
        with suppress(CorrPipelineError):
            assert (load(io.BytesIO(damaged(rng, path.read_bytes())), kind="returns").table.dtypes == "float64").all()
            n_read += 1
    assert 0 < n_read < len(paths)
