import json
import re
from dataclasses import fields, replace
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.benchmark.scores import LABELS
from corr_pipeline.cli import main
from corr_pipeline.definitions import defs
from corr_pipeline.defs.assets.backtest import market_backtest
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.defs.resources import ExperimentResource
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import publish, registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline.tracking.resolve import load_model
from corr_pipeline_tests.pipeline_support import (
    away,
    champion,
    documented,
    execute,
    finish,
    run_tiny,
    tiny,
    write_returns,
)

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]


def failed_checks(result):
    return [check.check_name for check in result.get_asset_check_evaluations() if not check.passed]


def tamper(partition, column, change):
    """Rewrite a file as a faulty simulator would have: whole, under the right header, with wrong values."""
    first, *rest = partition.read()
    values = pa.array([change(value) for value in first[column].to_pylist()], first.schema.field(column).type)
    with partition.writing() as write:
        for table in (first.set_column(first.column_names.index(column), column, values), *rest):
            write(table)


def test_every_field_of_an_experiment_can_be_set():
    assert set(ExperimentResource.model_fields) == {"preset", *(field.name for field in fields(Experiment))}


def test_every_asset_is_described_and_shows_a_plot(trained):
    assert all(each.description for each in (*defs.jobs, *defs.schedules, *defs.sensors))
    assert all(spec.description for spec in defs.resolve_all_asset_specs())
    assert not [spec for spec in defs.resolve_all_asset_specs() if "<" in spec.description]  # Markdown would hide it
    with open_instance() as instance:
        latest = instance.get_latest_materialization_events(instance.all_asset_keys())
    shown = {key.to_user_string(): event.asset_materialization.metadata for key, event in latest.items()}
    assert len(shown) == 8
    assert all(metadata["plot"].value.startswith("![plot](data:image/png") for metadata in shown.values())
    assert shown["spectrum_specs"]["n_rows"].value == Store(tiny()).specs.n_rows
    with connect() as client:
        run = client.get_run(re.search(r"/runs/(\w+)", shown["adjusted_dae_model"]["mlflow_run"].value)[1])
    assert run.info.run_name == "adjusted-dae-n12"


def test_every_stored_column_is_described():
    schemas = [spec.metadata.get("dagster/column_schema") for spec in defs.resolve_all_asset_specs()]
    columns = [column for schema in filter(None, schemas) for column in schema.columns]
    assert len(columns) > 30 and all(column.description for column in columns)


def test_the_benchmarks_run_has_one_table_of_all_methods(trained):
    scores = pd.read_parquet(Store(tiny()).benchmark.path).query("by == 'all' and cohort != 'difficult'")
    with connect() as client:
        (run,) = client.search_runs([experiment_id(client)], "attributes.run_name = 'benchmark-n12'")
    table = pd.read_csv(trained / "mlruns/artifacts" / run.info.run_id / "artifacts/methods.csv", index_col=0)
    assert set(table.index) == {LABELS[method] for method in scores.method}
    (logged,) = scores.query("method == 'qis' and measure == 'log_divergence' and not subset")["mean"]
    assert table.Divergence[LABELS["qis"]] == pytest.approx(np.exp(logged))
    assert f"| {LABELS['qis']} | {np.exp(logged):.3g} |" in run.data.tags["mlflow.note.content"]


def test_a_served_models_safeguards_are_asset_checks_and_metrics(trained):
    names = ["holds_on_filtered_data", "holds_on_nearly_singular_data", "intervals_cover"]
    keys = [dg.AssetCheckKey(dg.AssetKey("matrix_dae_model"), name) for name in names]
    with open_instance() as instance, connect() as client:
        records = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys)
        metrics = client.get_run(client.get_model_version("matrix-dae-n12", "1").run_id).data.metrics
    filtered, singular, intervals = (records[key].evaluation.metadata for key in keys)
    assert filtered["over_shipped"].value == pytest.approx(1, abs=0.05)  # two steps of tuning change little
    assert singular["over_linear"].value == pytest.approx(metrics["gate_nearly_singular_over_linear"], abs=1e-3)
    assert intervals["marginal_50"].value < metrics["gate_coverage_marginal_90"] < intervals["marginal_99"].value


def test_an_invalid_matrix_fails_its_check(trained, capsys):
    tamper(Store(tiny()).populations["unit_rows"], "matrix", lambda triangle: [-0.9] * len(triangle))
    result = execute("simulate_populations", partition="unit_rows")
    assert not result.success and failed_checks(result) == ["matrices_are_valid"]
    assert main(["run", "--config", str(trained / run_tiny(trained)[-1])]) == 2
    assert re.search("matrices_are_valid.*Checks tab", capsys.readouterr().err, re.DOTALL)


def test_a_population_in_two_splits_fails_its_check(trained):
    n_samples = tiny().plain_n_samples
    tamper(Store(tiny()).samples[n_samples], "split", lambda split: "test" if split == "train" else "train")
    result = execute("simulate_samples", partition=str(n_samples))
    assert not result.success and failed_checks(result) == ["split_is_by_population"]


def test_a_step_refuses_data_from_another_config(trained):
    with pytest.raises(CorrPipelineError, match=r"is missing.*with the same config"):
        execute("train_models", ["plain_dae_model"], raise_on_error=True, seed=5)


def test_a_diverged_training_is_registered_but_blocks_the_report(trained, monkeypatch):
    train = publish.train

    def diverge(*arguments, **options):
        result = train(*arguments, **options)
        tensors = {name: tensor * np.nan for name, tensor in result.weights.tensors.items()}
        return replace(result, weights=replace(result.weights, tensors=tensors))

    monkeypatch.setattr(publish, "train", diverge)
    result = execute("train_models", ["adjusted_dae_model", "benchmark_report"], paper_steps=4)
    assert "is_finite" in failed_checks(result)
    assert not result.asset_materializations_for_node("benchmark_report")
    with connect() as client:
        first, second = registry.versions(client, "adjusted-dae-n12")
    assert first.is_champion and second.tags["verdict"] == "not finite"


def test_a_training_that_could_not_be_stored_is_registered_later_without_training_again(trained, monkeypatch):
    artifacts = trained / "mlruns/artifacts"
    with away(artifacts):
        artifacts.write_text("no folder can be made here")
        with pytest.raises(StoreUnavailable):
            execute("train_models", ["plain_dae_model"], raise_on_error=True, paper_steps=5)
        artifacts.unlink()
    finished = Store(tiny()).read_weights("plain")
    monkeypatch.setattr(publish, "train", lambda *_, **__: pytest.fail("trained again"))
    assert execute("train_models", ["plain_dae_model"], paper_steps=5).success
    registered = load_model("models:/plain-dae-n12/2", 12)[0]
    assert registered.checksum() == finished.checksum() and registered.info["config"]["paper_steps"] == 5
    assert not list((trained / "mlruns/checkpoints").iterdir())


def test_a_run_that_resumes_a_failed_one_registers_no_model_twice(trained, monkeypatch):
    train, kinds, models = publish.train, [], ["adjusted_dae_model", "plain_dae_model"]

    def fail_once_at_the_plain_network(kind, *arguments, **options):
        kinds.append(kind)
        if kind == "plain" and kinds.count(kind) == 1:
            raise MemoryError
        return train(kind, *arguments, **options)

    monkeypatch.setattr(publish, "train", fail_once_at_the_plain_network)
    assert main(["models", "--retire", "adjusted-dae-n12"]) == 0
    assert not execute("train_models", models).success and champion("adjusted-dae-n12") == 2
    (event,) = execute("train_models", models).asset_materializations_for_node("adjusted_dae_model")
    assert event.metadata["model"].value == "models:/adjusted-dae-n12/2" and event.metadata["champion"].value
    assert sorted(kinds) == ["adjusted", "plain", "plain"] and not list((trained / "mlruns/checkpoints").iterdir())


def test_the_report_does_without_a_model_that_was_not_trained(trained):
    store = Store(tiny())
    Path(store.weights_file("matrix").path).unlink()
    assert execute("train_models", ["benchmark_report"]).success
    assert {"universal", "matrix"} <= set(pd.read_parquet(store.benchmark.path).method)
    assert "shipped" in Path(store.report.path).read_text()  # whose pair network it then scores


@pytest.mark.slow
def test_an_experiment_from_nothing_repeats_no_finished_training_and_gives_a_file_to_ship(trained, monkeypatch):
    config, models = {"start_from_shipped": False, "refinement_steps": 2}, ["universal_dae_model", "matrix_dae_model"]
    train, kinds = publish.train, []

    def fail_once_at_the_pair_network(kind, *arguments, **options):
        kinds.append(kind)
        if kinds == ["universal", "matrix"]:
            raise MemoryError
        return train(kind, *arguments, **options)

    monkeypatch.setattr(publish, "train", fail_once_at_the_pair_network)
    assert not execute("train_models", models, **config).success
    execute("train_models", models, raise_on_error=True, **config)
    assert kinds == ["universal", "matrix", "matrix"] and not list((trained / "mlruns/checkpoints").iterdir())
    universal, matrix = (Store(tiny()).read_weights(kind) for kind in ("universal", "matrix"))
    assert set(matrix.info["architectures"]) == {"population", "refinement", "pairs", "intervals"}
    assert all(np.array_equal(tensor, matrix.tensors[name]) for name, tensor in universal.tensors.items())
    assert matrix.info["n_features"] is None


def test_the_backtest_is_logged_to_mlflow(trained, home):  # a ready MLflow store saves making one
    write_returns(home / "panel.csv", 6, n_samples=200)
    finish(["bash", "-c", documented("docs/operations.md", "Backtest a file")], home)
    results = json.loads((home / "data/backtests/panel.csv/backtest.json").read_text())["results"]
    (volatility,) = (row["value"] for row in results if (row["method"], row["measure"]) == ("dae", "volatility"))
    with connect() as client:
        (run,) = client.search_runs([experiment_id(client)], "attributes.run_name = 'market-backtest'")
        files = {Path(file.path).name for file in client.list_artifacts(run.info.run_id)}
    assert run.data.metrics["dae/volatility"] == pytest.approx(volatility)
    assert run.data.params["window"] == "60" and files == {"backtest.html", "backtest.json"}


def test_the_backtest_does_nothing_without_a_file(home):
    (event,) = dg.materialize([market_backtest]).asset_materializations_for_node("market_backtest")
    assert "set `file`" in event.metadata["status"].value and not list(home.iterdir())
