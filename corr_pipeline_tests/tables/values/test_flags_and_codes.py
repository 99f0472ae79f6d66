"""Flags after numbers, and numbers that stand for a gap."""

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaning.notes import cautions


@pytest.mark.parametrize("flag", [" p", " ep", " b", "p", " (r)", " [p]", "*", " E"])
@pytest.mark.parametrize("across", [False, True])
def test_a_flagged_period_is_kept(flag, across, read, table):
    cells = table.set_axis(range(2020, 2024)).astype(str).where(table.notna().to_numpy(), ": c")
    cells.iloc[-1] = [f"{value}{flag}" for value in cells.iloc[-1]]
    frame, notes = read(cells.T.to_csv(sep="\t", index_label="geo\\TIME_PERIOD") if across else cells.to_csv())
    np.testing.assert_array_equal(frame, table)
    assert f"'1251.5{flag}'" in notes


def test_whole_numbers_carry_flags_but_names_do_not(read):
    frame, _ = read("Date,5 d,10 d\n2022,11,21\n2023,12 e,22\n2024,13 p,23 p\n")
    assert frame.to_dict("list") == {"5 d": [11, 12, 13], "10 d": [21, 22, 23]}


@pytest.mark.parametrize("cell", ["1.2 m", "1.2k", "1.2B"])
def test_a_multiple_is_not_a_flag(cell, read):
    with pytest.raises(CorrPipelineError, match="is not a number"):
        read(f"Date,A,B\n2022,1.5,2.5\n2023,1.5,{cell}\n2024,1.5,2.5\n")


def measurements():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"a": rng.normal(50, 9, 90), "b": rng.integers(1, 6, 90), "c": rng.uniform(600, 2000, 90)}
    ).round(1)


@pytest.mark.parametrize(
    ("columns", "codes"), [("a", [-200]), ("abc", [-200]), ("ab", [999]), ("b", [98, 99]), ("b", [-9]), ("c", [-32768])]
)
def test_a_repeated_code_far_outside_the_values_is_a_gap(columns, codes, read):
    table = measurements().astype(float)
    for start, code in enumerate(codes):
        table.loc[start::15, list(columns)] = code
    frame, notes = read(table.to_csv(index=False))
    pd.testing.assert_frame_equal(frame, table.mask(table.isin(codes)))
    assert all(f"of {code} as missing" in notes for code in codes)
    pd.testing.assert_frame_equal(read(table.to_csv(index=False), keep_codes=True)[0], table)


def test_other_far_values_are_kept(read):
    table = measurements().astype(float)
    table.loc[::15, "a"], table.loc[::9, "c"], table.loc[4, "b"] = 437, 0, 999
    frame, notes = read(table.to_csv(index=False))
    pd.testing.assert_frame_equal(frame, table)
    assert not notes
    assert "`missing=[437, 999]`" in str([note.remedy for note in cautions(clean_quietly(frame).notes)])
