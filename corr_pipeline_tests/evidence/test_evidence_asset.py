"""A small part of the benchmark on real tables, through Dagster and MLflow and into the docs."""

import re
import shutil
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.defs.assets.backtest import market_backtest
from corr_pipeline.defs.assets.evidence import evidence_report
from corr_pipeline.evidence.methods import LABELS
from corr_pipeline.evidence.run import PAGE_FILE, SCORES_FILE, gather_evidence, output_folder
from corr_pipeline.tracking.connection import connect, experiment_id
from scripts import evidence, evidence_docs

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
ROOT = Path(__file__).parents[2]


def test_the_figures_reach_the_terminal_the_page_mlflow_and_the_docs(home, capsys):
    evidence.main(["--n-tables", "3", "--n-jobs", "1"])
    printed = capsys.readouterr().out.partition("\n\nReport:")[0]
    folder = Path(str(output_folder(n_tables=3)))
    scores = pd.read_parquet(folder / SCORES_FILE)
    assert scores.table.nunique() == 3
    assert "failed" not in set(scores.measure)
    assert set(scores.method) >= set(LABELS) - {"mcd"}  # the first table is too short to be spoilt
    assert printed.count("\n- **") == 5
    assert "3 real tables, a random part" in printed
    assert "On the typical real table" in (folder / PAGE_FILE).read_text()

    with connect() as client:
        (run,) = client.search_runs([experiment_id(client)], "attributes.run_name = 'evidence'")
    errors = scores.query("case == 'matrix' and measure == 'squared_error'")
    errors = errors.pivot(index=["table", "n_rows", "draw"], columns="method", values="value")
    by_table = (errors.dae / errors["sample"]).groupby("table").agg(lambda ratios: ratios.prod() ** (1 / len(ratios)))
    assert run.data.metrics["matrix_error/dae"] == pytest.approx(by_table.median())
    assert "| Graphical lasso" in run.data.tags["mlflow.note.content"]

    clone = home / "clone"
    shutil.copytree(ROOT / "docs", clone / "docs")
    (clone / "README.md").write_text("Before\n<!-- evidence: headlines -->\nOld\n<!-- /evidence -->\nAfter\n")
    with pytest.raises(CorrPipelineError, match="Run `make evidence` first"):  # a part is not taken for the whole
        evidence_docs.main([], clone)
    evidence_docs.main([str(folder / SCORES_FILE)], clone)
    assert re.fullmatch(rf"Before\n<.*>\s+{re.escape(printed)}\s+<.*>\nAfter\n", (clone / "README.md").read_text())
    for page in ("results.md", "model-card.md"):
        assert "on 3 real tables" in (clone / "docs" / page).read_text()


def test_an_impossible_config_is_refused(home):
    with pytest.raises(CorrPipelineError, match="Name one as `model`"):
        evidence.main(["--model", "registry"])
    with pytest.raises(CorrPipelineError, match="`n_tables` is at least 1"):
        gather_evidence(None, n_tables=0, seed=0, n_jobs=1)


def test_materializing_several_assets_does_not_start_the_long_run(home):
    assets = [evidence_report, market_backtest]
    job = dg.Definitions(assets=assets).resolve_implicit_global_asset_job_def()
    result = job.execute_in_process(asset_selection=[asset.key for asset in assets])
    (event,) = result.asset_materializations_for_node("evidence_report")
    assert "Nothing was run" in event.metadata["status"].value
