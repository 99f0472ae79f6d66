"""The scripts behind the manual's figures run, and find on simulated tables what the manual says."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def printed(monkeypatch, capsys, tmp_path):
    """Run a script on a table with two factors, and return the cells of each printed row by its label."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    rng = np.random.default_rng(0)
    values = rng.standard_normal((320, 2)) @ rng.uniform(0, 1, (2, 32)) + rng.standard_normal((320, 32))
    pd.DataFrame(values / 100).add_prefix("s").to_parquet(tmp_path / "table.parquet")

    def run(name, *arguments):
        importlib.import_module(name).main([*arguments, str(tmp_path / "table.parquet")])
        rows = (line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines() if "|" in line)
        return {label: cells for label, *cells in rows}

    return run


def test_the_loadings_are_nearer_the_truth_than_factor_analysis(printed):
    rows = printed("loadings", "--repeats", "3", "--windows", "1", "--panels")
    ours, theirs = map(float, rows["48 items, 6 traits"][:2])
    assert ours < theirs
    assert float(rows["`factors(30)`"][0]) == pytest.approx(1, abs=0.02)
