"""The scripts that remake the figures in the docs run, on small simulated inputs."""

import importlib
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.benchmark.peers import PEERS, Peer
from corr_pipeline_tests.finance.backtest.simulated import panel

ROOT = Path(__file__).parents[2]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


@pytest.fixture
def table(tmp_path):
    panel(500, 8).to_parquet(tmp_path / "market.parquet")
    return str(tmp_path / "market.parquet")


def rows_named(label, output):
    return [line.strip("| ").split(" | ")[1:] for line in output.splitlines() if line.startswith(f"| {label} |")]


def test_accuracy_takes_the_peers_from_its_cache_on_a_second_run(script, tmp_path, capsys, monkeypatch):
    arguments = ["--preset", "ci", "--samples", "4", "--peer-samples", "1", "--cache", str(tmp_path)]
    script("accuracy").main(arguments)
    first = capsys.readouterr().out
    assert [row[0] for row in rows_named("All", first)] == ["4", "1", "2"]
    assert "Graphical lasso" in first and "nan" not in first
    assert [row[0] for row in rows_named("T ≤ 12, eigenvectors kept", first)] == ["2", "1"]
    for name, peer in PEERS.items():
        monkeypatch.setitem(PEERS, name, Peer(peer.label, lambda _: pytest.fail("It ran again."), peer.package))
    script("accuracy").main(arguments)
    assert capsys.readouterr().out == first


def test_no_row_is_both_seen_and_unseen(script):
    for contiguous in (False, True):
        seen, unseen = script("scoring").split(np.random.default_rng(0), np.eye(30), 10, contiguous)
        assert sorted([*seen.argmax(axis=1), *unseen.argmax(axis=1)]) == list(range(30))
        assert (np.diff(seen.argmax(axis=1)) == 1).all() == contiguous


def test_gaps_prints_a_ratio_for_each_pattern(script, table, capsys):
    script("gaps").main([table, "--repeats", "2"])
    (row,) = rows_named("15% of the cells are missing at random", capsys.readouterr().out)
    assert all(0.2 < float(cell) < 2 for cell in row)


def test_quest_divides_our_error_by_its(script, tmp_path, capsys):
    sample, truth = np.linspace(0.5, 1.5, 6), np.ones(6)
    ours = cp.clean_spectrum(sample, 40)
    case = {"family": "flat", "n_samples": 40, "sample": sample, "population": truth, "oracle": truth}
    case |= {"quest_spectrum": 2 * ours.spectrum - truth, "quest_eigenvalues": ours.eigenvalues}
    pd.DataFrame([case]).to_parquet(tmp_path / "cases.parquet")
    script("quest").main([str(tmp_path / "cases.parquet")])
    assert rows_named("Geometric mean", capsys.readouterr().out) == [["1", "0.25", "1.00"]]


def test_the_heat_maps_can_be_redrawn(tmp_path):
    main = runpy.run_path(ROOT / "examples/plot_matrices.py")["main"]
    main([str(tmp_path / "one.png"), "--family", "specified", "--n-features", "12"])
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")


def test_the_ablation_finds_that_slow_series_need_their_memory_counted(script, tmp_path, capsys):
    slow = pd.DataFrame(np.random.default_rng(0).standard_normal((600, 30))).rolling(12).mean().dropna()
    slow.add_prefix("s").to_parquet(tmp_path / "slow.parquet")
    script("ablation").main(["--series", str(tmp_path / "slow.parquet"), "--repeats", "1"])
    output = capsys.readouterr().out
    ((_, _, mean_cost, *_),), ((_, median, *_),) = rows_named("memory", output), rows_named("Time series", output)
    assert float(mean_cost) > 0.1 > 0 > float(median)


def test_poet_keeps_a_strong_residual_link_and_drops_the_noise(script):
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((400, 40)) + rng.standard_normal((400, 1))
    rows[:, 1] = rows[:, 0] + 0.3 * rng.standard_normal(400)
    links = -np.linalg.inv(script("wide").poet(rows, 1, 1.5))
    assert links[0, 1] > 1 and np.abs(np.triu(links[2:, 2:], 1)).max() < 0.15


def test_the_forecasts_constants_are_checked_on_each_panel_left_out(script, tmp_path, capsys):
    for name, n_days in {"one": 330, "other": 340}.items():
        panel(n_days, 8).to_parquet(tmp_path / f"{name}.parquet")
    script("forecast_settings").main(sorted(map(str, tmp_path.iterdir())))
    ((volatility, _, bias),) = rows_named("one", capsys.readouterr().out)
    assert 0.5 < float(volatility.split()[0]) < 1.5 and 0.5 < float(bias.split()[0]) < 2
