"""The ``fill`` command."""

import io

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main

SERIES = ["height", "weight", "waist"]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    values = (50 + 10 * rng.standard_normal((40, 1)) + rng.standard_normal((40, 3))).round(1)
    values[[3, 7, 7], [0, 1, 2]] = np.nan
    table = pd.DataFrame(values, columns=SERIES).assign(unasked=np.nan)
    table.insert(0, "code", [f"P{number:03}" for number in range(40, 0, -1)])
    table.insert(2, "town", ["Oslo, west", "Bergen"] * 20)
    return table


def test_the_table_comes_back_with_its_text_and_without_its_gaps(table, tmp_path, capsys):
    table.to_csv(tmp_path / "in.csv", index=False)
    assert main(["fill", str(tmp_path / "in.csv"), "--std", str(tmp_path / "std.csv")]) == 0
    printed, told = capsys.readouterr()

    expected = table.copy()
    expected[SERIES] = cp.DenoisedImputer().fit_transform(table[SERIES])
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), expected)
    std = pd.read_csv(tmp_path / "std.csv")
    assert std["code"].equals(table["code"])
    assert (std[SERIES] > 0).equals(table[SERIES].isna())
    assert "filled 3 gaps in 3 series" in told
    assert "no value at all: 'unasked'" in told


def test_the_input_is_not_overwritten(table, tmp_path, capsys):
    path = tmp_path / "in.csv"
    table.to_csv(path, index=False)
    assert main(["fill", str(path), "-o", str(path)]) == 2
    assert "is the input file" in capsys.readouterr().err
    assert pd.read_csv(path)["height"].isna().any()
