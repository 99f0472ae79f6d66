import os
import re
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import dagster as dg
import pandas as pd
import psycopg2
import pytest
import yaml
from filelock import FileLock

from corr_pipeline.cli import main
from corr_pipeline.defs.assets.cleaned import cleaned_correlations
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline.tracking.resolve import load_model
from corr_pipeline_tests.pipeline_support import (
    PATIENCE,
    alive,
    answers,
    away,
    crown,
    family,
    files_in,
    finish,
    free_port,
    run_tiny,
    started,
    tiny,
    wait_for,
    with_last_stage,
    write_returns,
)
from corr_pipeline_tests.servers import FileServer, postgresql

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
CHAMPION = "models:/adjusted-dae-n12@champion"


def up_to_the_first_model(command):
    """The command, with the adjusted network as all of its last stage. The other steps would only repeat the test."""
    return with_last_stage(command, "adjusted_dae_model")


def test_it_shows_progress_and_says_where_the_report_is(first_run):
    _, result = first_run
    for step in ("population_matrices", "sample_spectra", "adjusted_dae_model", "benchmark wide"):
        assert f"{step:<19}: 100%" in result.stderr
    assert "Warning" not in result.stderr
    assert "models:/adjusted-dae-n12/1 is champion" in result.stdout
    assert result.stdout.endswith(f"n12-{tiny().fingerprint}/benchmark_report.html\n")


def test_the_champion_cleans_a_file_of_its_size_and_refuses_another(trained, capsys):
    for size in (12, 9):
        write_returns(trained / f"{size}.csv", size, n_samples=20)
    assert main(["clean", str(trained / "12.csv"), "--model", CHAMPION, "-o", str(trained / "out.parquet")]) == 0
    assert pd.read_parquet(trained / "out.parquet").shape == (12, 12)
    assert main(["clean", str(trained / "9.csv"), "--model", CHAMPION]) == 2
    assert "corr-pipeline run --size 9" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        (["--size", "9000"], None, "from 2 to"),
        (["--size", "0"], None, "n_features"),
        (["--seed", "-1"], None, "seed must be"),
        (["--workers", "0"], None, "workers must be at least 1"),
        (["--config", "absent.yaml"], None, "Cannot read absent.yaml"),
        ([], "preset: ci", "may hold only"),
        ([], "resources: {experiment: {config: {n_feature: 9}}}", "Unknown setting 'n_feature'"),
        ([], "resources: {experiment: {config: {seed: many}}}", "seed in"),
        ([], "resources: {experiment: {config: {preset: huge}}}", "preset in .*'ci', 'default' or 'full'"),
        ([], "resources: {experiment: {config: {forecast_steps: 5}}}", "set market_populations"),
    ],
)
def test_an_impossible_config_is_refused_before_anything_is_made(home, tmp_path, capsys, arguments, config, message):
    if config:
        (tmp_path / "run.yaml").write_text(config)
        arguments = ["--config", str(tmp_path / "run.yaml")]
    assert main(["run", *arguments]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not list(home.iterdir())


def test_an_experiment_that_does_not_fit_on_the_disk_is_refused_before_anything_is_made(home, tmp_path, capsys):
    huge = {"n_features": 2000, "paper_populations": 1 + shutil.disk_usage(home).free // 16_000_000}
    (tmp_path / "run.yaml").write_text(yaml.safe_dump({"resources": {"experiment": {"config": huge}}}))
    assert main(["run", "--config", str(tmp_path / "run.yaml")]) == 2
    assert re.search(r"N = 2000 needs about [\d,.]+ GB.*free space", capsys.readouterr().err)
    assert not list(home.iterdir())


@pytest.mark.slow
def test_two_first_runs_at_once_both_succeed_and_repeat_an_earlier_one(home, first_run):
    command = up_to_the_first_model(run_tiny(home))
    with started(command, home) as one, started(command, home) as other:
        assert (one.wait(PATIENCE), other.wait(PATIENCE)) == (0, 0)
    made = files_in(home / "data")
    assert any(file.suffix == ".safetensors" for file in made)
    assert made.items() <= files_in(first_run[0] / "data").items()
    with connect() as client:
        champions = [version.is_champion for version in registry.versions(client, "adjusted-dae-n12")]
    assert champions in ([True], [True, False])  # the later run may take up the other's finished training


@pytest.mark.slow
def test_kills_while_simulating_training_and_registering_lose_nothing(trained):
    command, store = up_to_the_first_model([*run_tiny(trained, seed=1), "--workers", "2"]), Store(tiny(seed=1))
    samples = Path(store.folder.path, "sample_spectra")
    champion = load_model(CHAMPION, 12)[0].checksum()

    def kill_when(condition):
        # Holding the gate's lock keeps the run from finishing its registration, however late the kill comes.
        with FileLock(trained / "mlruns/locks/adjusted-dae-n12"), started(command, trained) as run:
            wait_for(lambda: condition(run), run, pause=0.01)
            workers = family(run)
            run.send_signal(signal.SIGKILL)
            run.wait()
            wait_for(lambda: not alive(workers))
        for partition in store.samples.values():
            if partition.file.exists():
                partition.verify()
        assert load_model(CHAMPION, 12)[0].checksum() == champion

    kill_when(lambda _: list(samples.glob("*.parquet")) and list(samples.glob(".*.unfinished")))
    finished = {file: file.stat().st_mtime_ns for file in samples.glob("*.parquet")}
    assert 0 < len(finished) < len(store.samples)
    assert len(pd.read_parquet(samples)) == sum(store.samples[int(file.stem)].n_rows for file in finished)
    kill_when(lambda run: "adjusted_dae_model :   0%" in run.output())
    models = set(trained.glob("mlruns/artifacts/*/artifacts/model"))
    kill_when(lambda _: set(trained.glob("mlruns/artifacts/*/artifacts/model")) - models)

    assert f"kept {len(store.samples)} finished partitions" in finish(command, trained).stderr
    assert {file: file.stat().st_mtime_ns for file in finished} == finished
    assert not list(trained.rglob("*.unfinished"))
    with open_instance() as instance, connect() as client:
        assert instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])) == 3
        statuses = [run.info.status for run in client.search_runs([experiment_id(client)])]
        assert len(registry.versions(client, "adjusted-dae-n12")) == 2
    assert statuses.count("KILLED") == 2 and "RUNNING" not in statuses


@pytest.mark.slow
def test_ctrl_c_stops_a_run_quietly(trained):
    with started([*run_tiny(trained, n_features=100), "--workers", "2"], trained) as run:
        wait_for(lambda: list(trained.glob("data/n100-*/sample_spectra/.*.unfinished")), run, pause=0.01)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert run.wait(PATIENCE) == 130
    assert "Traceback" not in run.output() and not list(trained.rglob("*.unfinished"))


@pytest.mark.slow
@pytest.mark.parametrize(("kilobytes", "message"), [(3000, "specified.parquet (File too large)"), (8, "free space")])
def test_a_failing_write_is_explained_and_leaves_only_whole_files(trained, kilobytes, message):
    champion = load_model(CHAMPION, 12)[0].checksum()
    command = " ".join(run_tiny(trained, n_features=100))
    result = finish(["bash", "-c", f"ulimit -f {kilobytes}; exec {command}"], trained, code=2)
    assert message in result.stderr and "Traceback" not in result.stderr
    for file in (trained / "data").glob("n100-*/**/*.*"):
        assert len(pd.read_parquet(file))
    assert load_model(CHAMPION, 12)[0].checksum() == champion
    with closing(sqlite3.connect(trained / "mlruns/mlflow.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)


@pytest.mark.slow
def test_a_team_keeps_all_the_state_in_postgresql_and_on_an_sftp_server(home, tmp_path, first_run, monkeypatch, capsys):
    (server_root := tmp_path / "server").mkdir()
    port = free_port()
    with postgresql() as database, FileServer("sftp", tmp_path / "sftp") as sftp:
        remote = {"CORR_PIPELINE_DATA": f"{sftp.url}/data", "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}"}
        mlflow = ["mlflow", "server", "--workers", "1", "--host", "127.0.0.1", "--port", port]
        variables = {"MLFLOW_BACKEND_STORE_URI": database, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        with started(mlflow, server_root, **variables) as server:
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/health"), server)
            result = finish(run_tiny(home), home, **remote)
            assert "secret" not in result.stdout + result.stderr
            assert files_in(sftp.root / "data") == files_in(first_run[0] / "data")

            for name, value in remote.items():
                monkeypatch.setenv(name, value)
            assert load_model(CHAMPION, 12)[0].kind == "adjusted"
            assert main(["models"]) == 0 and "champion" in capsys.readouterr().out
            crown("universal-dae-n12")
            write_returns(home / "inbox/desk.csv", 12)
            with away(server_root / "mlartifacts"), pytest.raises(StoreUnavailable):
                dg.materialize([cleaned_correlations])
            assert dg.materialize([cleaned_correlations]).success
        with closing(psycopg2.connect(database.replace("+psycopg2", ""))) as connection, connection.cursor() as cursor:
            cursor.execute("SELECT name FROM registered_model_aliases")
            assert {("adjusted-dae-n12",), ("universal-dae-n12",)} <= set(cursor.fetchall())
    assert pd.read_parquet(sftp.root / "data/cleaned/desk.csv.parquet").attrs["model"] == "models:/universal-dae-n12/1"
    assert not (home / "data").exists() and not (home / "mlruns/mlflow.db").exists()
