import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from corr_pipeline.cli import main
from corr_pipeline.estimators.weights import SHIPPED
from corr_pipeline.finance.backtest.walk import backtest
from corr_pipeline_tests.finance.backtest.simulated import panel

SHORT = ["--window", "20", "--hold", "5"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel(90, 24).to_csv("returns.csv")


def test_a_table_a_page_and_json_tell_the_same(capsys):
    outputs = ["--report", "page.html", "--json", "out.json"]
    assert main(["backtest", "returns.csv", *SHORT, "--methods", "dae,sample", "--model", str(SHIPPED), *outputs]) == 0
    out, page = capsys.readouterr().out, Path("page.html").read_text(encoding="utf-8")
    document = json.loads(Path("out.json").read_text())
    (leverage,) = (row for row in document["results"] if (row["method"], row["measure"]) == ("dae", "leverage"))
    for text in (out, page):
        assert any(f"[{leverage['low']:+.{n}f}, {leverage['high']:+.{n}f}]" in text for n in range(2, 9))
        assert "Sample has no figures: singular in 14 of 14 windows." in text
    assert page.count("<figure") == 2
    assert document["format_version"] == 1


def test_json_alone_goes_to_standard_output_and_prices_are_converted(capsys):
    returns = panel(90, 8)
    np.exp(returns.cumsum()).to_csv("prices.csv")
    assert (
        main(["backtest", "prices.csv", *SHORT, "--methods", "rie", "--max-assets", "5", "--seed", "3", "--json"]) == 0
    )
    out, err = capsys.readouterr()
    expected = backtest(returns[1:], window=20, hold=5, methods=["rie"], max_assets=5, seed=3).table
    assert [row["value"] for row in json.loads(out)["results"]] == pytest.approx(expected.value.tolist())
    assert "prices" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["returns.csv"], "shorter --window"),
        (["returns.csv", *SHORT, "--methods", "qis,nope"], "Unknown method 'nope'"),
        (["returns.csv", *SHORT, "--methods", "rie", "--model", str(SHIPPED)], "applies to dae"),
        (["returns.csv", *SHORT, "--json", "returns.csv"], "input file"),
        (["returns.csv", *SHORT, "--report", "nowhere/page.html"], "no folder"),
        (["matrix.csv"], "holds a matrix"),
    ],
)
def test_a_fault_is_one_message_and_status_2(capsys, arguments, message):
    panel(90, 24).corr().to_csv("matrix.csv")
    assert main(["backtest", *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err.splitlines()[-1]


def test_the_markets_benchmark_prints_a_table_for_its_panel(capsys, monkeypatch):
    panel(280, 10).to_parquet("simulated.parquet")
    monkeypatch.setattr(sys, "argv", ["markets.py", "simulated.parquet", "--hold", "25"])
    runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "markets.py"), run_name="__main__")
    out = capsys.readouterr().out
    assert "### simulated" in out
    assert "| QIS | 1.000 |" in out
    assert out.count("| skfolio DenoiseCovariance |") == 3


def test_long_only_portfolios_with_costs(capsys):
    assert (
        main(["backtest", "returns.csv", *SHORT, "--methods", "qis", "--long-only", "--cost", "0.001", "--json"]) == 0
    )
    values = {row["measure"]: row["value"] for row in json.loads(capsys.readouterr().out)["results"]}
    assert values["leverage"] == pytest.approx(1)
    assert values["cost"] == pytest.approx(0.001 * values["turnover"] * 13 / 70 * 261, rel=0.02)
