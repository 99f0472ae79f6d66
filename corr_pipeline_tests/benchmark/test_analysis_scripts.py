"""The scripts behind the page on evidence find what simulated tables hold."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corr_pipeline.evidence.tables import Table


@pytest.fixture
def printed(monkeypatch, capsys):
    """Run a script with some of its constants changed, and return its table."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")

    def run(name, arguments, **constants):
        script = importlib.import_module(name)
        for constant, value in constants.items():
            monkeypatch.setattr(script, constant, value)
        script.main(arguments)
        head, _, *rows = (line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines() if "|" in line)
        return pd.DataFrame(rows, columns=head).set_index(head[0])

    return run


def test_every_analysis_recovers_plain_blocks_and_classes(printed, tmp_path):
    rng = np.random.default_rng(0)
    values = np.repeat(rng.standard_normal((400, 5)), 4, axis=1) + 0.4 * rng.standard_normal((400, 20))
    pd.DataFrame(values).add_prefix("s").to_parquet(tmp_path / "blocks.parquet")
    group = np.arange(400) % 4
    pd.DataFrame(values + 4 * np.eye(20)[group]).add_prefix("s").assign(group=group).to_parquet(tmp_path / "by.parquet")
    table = printed("analyses", [str(tmp_path), "--repeats", "2"], N_CLUSTERS=5)
    assert len(table) == 5
    assert (table[["linear", "ours"]].astype(float) > 75).all(axis=None)


def test_parallel_analysis_and_our_count_both_find_strong_factors(printed):
    table = printed("factor_count", ["--repeats", "1"], SHAPES=[(30, 300)], ROWS=["Gaussian"])
    assert set(table.loc["Factors: strong", ["From rows", "Parallel analysis"]]) == {"100% (0.0)"}


def test_sorted_groups_cost_accuracy_only_when_they_are_read_as_time(printed):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(3), 200)
    values = [2 * rng.standard_normal((3, 8))[groups] + rng.standard_normal((600, 8)) for _ in range(8)]
    table = printed("row_order", [], chosen_tables=lambda seed: [Table("groups", each) for each in values])
    ratios = table.map(lambda cell: float(cell.split()[0]))
    auto, in_time = ratios.loc["As in the source"]
    assert auto < 1.3 * ratios.loc["Shuffled"].iloc[0]
    assert in_time > 1.5 * auto
