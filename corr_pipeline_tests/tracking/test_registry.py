import json
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import packages_distributions, requires

import numpy as np
import pandas as pd
import pytest
import requests
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import corr_pipeline as cp
from corr_pipeline.cli import main
from corr_pipeline.estimators import weights as weights_format
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline.tracking.resolve import load_model
from corr_pipeline_tests.pipeline_support import (
    answers,
    away,
    champion,
    enter,
    environment,
    finish,
    free_port,
    scaled,
    started,
    tiny,
    wait_for,
    write_returns,
)
from corr_pipeline_tests.servers import answering

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
NAME = "adjusted-dae-n12"
CHAMPION = f"models:/{NAME}@champion"
EIGENVALUES = np.linspace(0.1, 1.9, 12)


def spoiled(weights, factor):
    """A worse network: its correction is multiplied by a factor."""
    return scaled(weights, "3", factor)


def stored_weights(home, number=1):
    with connect() as client:
        run_id = client.get_model_version(NAME, str(number)).run_id
    return home / "mlruns/artifacts" / run_id / "artifacts/model/artifacts/weights.safetensors"


def test_networks_and_baselines_are_comparable_runs(trained):
    with connect() as client:
        runs = {run.info.run_name: run for run in client.search_runs([experiment_id(client)])}
        curve = client.get_metric_history(runs[NAME].info.run_id, "validation_loss")
    compared = [runs[name].data for name in (NAME, "rie-n12", "sample-n12")]
    assert {data.params["fingerprint"] for data in compared} == {tiny().fingerprint}
    network, rie, sample = (data.metrics["test_spectrum_mse"] for data in compared)
    assert network < min(rie, sample) and rie != sample
    assert compared[0].params["seed"] == "0" and len(curve) > 5 and curve[-1].value < curve[0].value


def test_a_moved_folder_gives_the_trained_weights_by_any_uri(trained):
    expected = Store(tiny()).read_weights("adjusted").checksum()
    run_id = stored_weights(trained).parts[-5]
    for uri in (CHAMPION, f"models:/{NAME}/1", f"models:/{NAME}/latest", f"runs:/{run_id}/model"):
        assert load_model(uri, 12)[0].checksum() == expected


def test_only_a_better_network_takes_the_alias_and_it_can_be_moved_back(trained, capsys):
    good = Store(tiny()).read_weights("adjusted")
    assert enter(good).reason.startswith("did not beat version 1")
    assert enter(spoiled(good, -5)).reason.startswith("did not beat the baseline")
    assert champion(NAME) == 1
    assert main(["models", "--rollback", NAME, "--to", "3"]) == 0
    assert re.match(r"beat the baseline \S+ and version 3", enter(good).reason)
    assert champion(NAME) == 4

    assert main(["models", "--rollback", NAME]) == 0
    assert champion(NAME) == 3
    capsys.readouterr()
    assert main(["models", "--size", "12"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith(NAME)]
    assert [line[1] for line in lines] == ["1", "2", "3", "4"] and lines[2][2] == "champion"
    assert lines[0][2:4] == ["12", "12-24"] and 0 < float(lines[0][4]) < 1


def test_a_non_finite_network_is_never_champion_even_by_hand(trained, capsys):
    assert enter(spoiled(Store(tiny()).read_weights("adjusted"), np.nan)).reason == "not finite"
    assert main(["models", "--rollback", NAME, "--to", "2"]) == 2
    assert "not finite" in capsys.readouterr().err and champion(NAME) == 1


def test_a_champion_can_be_retired_and_brought_back(trained, capsys):
    assert main(["models", "--retire", NAME]) == 0 and champion(NAME) is None
    assert f"--rollback {NAME} --to 1" in capsys.readouterr().out
    assert main(["models", "--retire", NAME]) == 2 and "no champion to retire" in capsys.readouterr().err
    assert main(["models", "--rollback", NAME, "--to", "1"]) == 0 and champion(NAME) == 1


def test_a_copied_version_loads_and_leaves_no_stray_store(trained, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    with connect() as client:
        client.copy_model_version(f"models:/{NAME}/1", "production")
    assert load_model("models:/production/1", 12)[0].checksum() == load_model(CHAMPION, 12)[0].checksum()
    assert not list(elsewhere.iterdir())


def test_a_percent_sign_in_the_state_folder_is_taken_as_it_is(trained, monkeypatch):
    folder = trained.rename(trained.with_name("my%20state [1] #2"))
    monkeypatch.setenv("CORR_PIPELINE_HOME", str(folder))
    weights = load_model(CHAMPION, 12)[0]
    enter(spoiled(weights, np.nan))
    assert stored_weights(folder, 2).exists() and list(folder.parent.iterdir()) == [folder]


def test_a_model_takes_no_files_from_the_current_folder(trained, monkeypatch):
    for name in ("uv.lock", "pyproject.toml"):
        (trained / name).write_text("# of another project")
    monkeypatch.chdir(trained)
    enter(spoiled(Store(tiny()).read_weights("adjusted"), np.nan))
    stored = {file.name for file in stored_weights(trained, 2).parents[1].iterdir()}
    assert "MLmodel" in stored and not stored & {"uv.lock", "pyproject.toml"}


def test_using_the_registry_leaves_the_environment_as_it_was(trained):
    script = """
import os
import polars, sklearn  # they set variables of their own
before = dict(os.environ)
from corr_pipeline.tracking.connection import connect
assert dict(os.environ) == before
with connect():
    assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "true" and os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"] == "1"
assert dict(os.environ) == before
"""
    variables = {name: value for name, value in environment(trained).items() if not name.startswith("MLFLOW_")}
    own = {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1", "DO_NOT_TRACK": "true"}  # no telemetry, even if the test fails
    subprocess.run([sys.executable, "-c", script], env=variables | own, check=True)


def test_the_registry_gives_the_champion_for_the_size_or_falls_back(trained):
    assert main(["models", "--rollback", "universal-dae-n12", "--to", "1"]) == 0
    returns = write_returns(trained / "returns.csv", 12)
    cleaned = cp.clean(returns, model="registry")
    assert "Used the model models:/universal-dae-n12/1." in cleaned.notes
    tuned = cp.clean(returns, model=Store(tiny()).weights_file("universal").path)
    np.testing.assert_array_equal(cleaned.eigenvalues, tuned.eigenvalues)

    fallback = cp.clean(returns.iloc[:, :7], model="registry")
    assert any("N = 7" in note and "shipped" in note for note in fallback.notes)
    np.testing.assert_array_equal(fallback.eigenvalues, cp.clean(returns.iloc[:, :7]).eigenvalues)


def test_looking_in_an_empty_folder_creates_nothing(home, capsys):
    assert load_model("registry", 12)[0] is None
    with pytest.raises(cp.CorrPipelineError, match=r"no MLflow store.*corr-pipeline run"):
        load_model(CHAMPION, 12)
    assert main(["models"]) == 0 and "No models" in capsys.readouterr().out
    assert not list(home.iterdir())


def test_a_wrong_name_is_explained(trained, capsys):
    for uri, message in [
        ("models:/adjusted-dae-n13@champion", f"no registered model.*{NAME}"),
        (f"models:/{NAME}@best", "has no @best"),
        (f"models:/{NAME}/9", "has no version 9"),
        (f"models:/{NAME}", "Write models:/NAME@champion"),
        ("runs:/0123/model", "0123"),
    ]:
        with pytest.raises(cp.CorrPipelineError, match=message):
            load_model(uri, 12)
    for arguments, message in [([NAME], "no earlier champion"), (["x' OR '1"], "no registered model")]:
        assert main(["models", "--rollback", *arguments]) == 2
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["damaged", "missing"])
def test_a_broken_champion_is_explained_and_the_next_training_replaces_it(trained, fault):
    file = stored_weights(trained)
    file.write_bytes(file.read_bytes()[:-4] + b"\0\0\0\1") if fault == "damaged" else file.unlink()
    with pytest.raises(cp.CorrPipelineError, match=f"{NAME}/1 are {fault}.*--rollback"):
        load_model(CHAMPION, 12)
    assert enter(Store(tiny()).read_weights("adjusted")).promoted


def test_a_damaged_champion_gives_way_to_an_intact_version_and_not_to_a_worse_newcomer(trained, capsys):
    good = Store(tiny()).read_weights("adjusted")
    assert not enter(good).promoted  # version 2, which is as good as the champion
    stored_weights(trained).write_bytes(b"cut short")
    verdict = enter(spoiled(good, 0.8))
    assert verdict.beats_baseline and not verdict.promoted and champion(NAME) == 2
    assert verdict.reason.endswith("version 1 is damaged, and version 2 took its place")
    assert main(["models", "--rollback", NAME]) == 2 and "no earlier champion" in capsys.readouterr().err


def test_a_rollback_passes_over_a_damaged_champion_and_is_not_undone_unasked(trained):
    with connect() as client:
        first = client.get_model_version(NAME, "1")
        for replaced in ("1", "2"):
            source = shutil.copytree(stored_weights(trained).parents[1], trained / replaced)
            client.create_model_version(NAME, source.as_uri(), first.run_id, {"replaced": replaced})
        client.set_registered_model_alias(NAME, "champion", "3")
    (trained / "1/artifacts/weights.safetensors").write_bytes(b"cut short")
    assert main(["models", "--rollback", NAME]) == 0 and champion(NAME) == 1
    stored_weights(trained).write_bytes(b"cut short")
    enter(spoiled(Store(tiny()).read_weights("adjusted"), np.nan))
    assert champion(NAME) is None  # version 3 is intact, but a person rolled it back


@pytest.mark.parametrize("leftover", [None, b""], ids=["moved", "emptied"])
def test_a_lost_database_is_not_replaced_by_an_empty_one(trained, capsys, leftover):
    database = trained / "mlruns/mlflow.db"
    kept = database.rename(trained / "kept.db")
    if leftover is not None:
        database.write_bytes(leftover)
    for arguments in (["models"], ["run", "--preset", "ci"]):
        assert main(arguments) == 2 and "holds the runs of an earlier one" in capsys.readouterr().err
    with pytest.raises(StoreUnavailable, match="Put the database back"):
        load_model("registry", 12)
    assert not database.exists() or not database.stat().st_size
    kept.replace(database)
    assert champion(NAME) == 1


@pytest.mark.parametrize("variable", ["MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"])
def test_a_uri_that_names_an_absent_file_is_not_read_as_an_empty_registry(home, monkeypatch, variable):
    monkeypatch.setenv(variable, f"sqlite:///{home}/typo.db")
    with pytest.raises(cp.CorrPipelineError, match=f"{variable} names .*typo.db, where there is no MLflow store"):
        load_model("registry", 12)
    assert not list(home.iterdir())


def test_a_registry_apart_from_the_runs_is_used(trained, monkeypatch):
    weights = Store(tiny()).read_weights("adjusted")
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_REGISTRY_URI", f"sqlite:///{trained}/registry.db")
        assert enter(spoiled(weights, 0.9)).promoted
        assert load_model(CHAMPION, 12)[0].checksum() == spoiled(weights, 0.9).checksum()
    assert load_model(f"models:/{NAME}/latest", 12)[0].checksum() == weights.checksum()


@pytest.mark.parametrize("status", [401, 403])
def test_a_server_that_refuses_access_is_no_outage(home, monkeypatch, status):
    with answering(status) as server:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.url)
        with pytest.raises(cp.CorrPipelineError, match=f"HTTP {status}.*MLFLOW_TRACKING_TOKEN") as caught:
            load_model(CHAMPION, 12)
    assert not isinstance(caught.value, StoreUnavailable)


def test_an_outdated_schema_is_no_outage(trained):
    with closing(sqlite3.connect(trained / "mlruns/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '97727af70f4d'")
    with pytest.raises(cp.CorrPipelineError, match="mlflow db upgrade") as caught:
        load_model(CHAMPION, 12)
    assert not isinstance(caught.value, StoreUnavailable)


def test_a_database_that_turns_read_only_gives_one_line_with_the_cause(trained, capsys):
    assert champion(NAME) == 1
    with (trained / "mlruns/mlflow.db").open("r+b") as file:  # permissions would not stop root
        file.seek(18)  # SQLite does not write to a file of a later format, and sees the change by the counter at 24
        file.write(b"\3")
        file.seek(24)
        file.write(b"\0\1\0\0")
    assert main(["models", "--retire", NAME]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "failed: attempt to write a readonly database. Check" in line


def test_runs_models_and_versions_are_described(trained):
    with connect() as client:
        runs = client.search_runs([experiment_id(client)])
        assert all(run.data.tags["mlflow.note.content"] for run in runs)
        assert "12 series" in client.get_registered_model(NAME).description
        said = client.get_model_version("matrix-dae-n12", "1").description
    assert re.search(r"did not become the champion, because it did not beat .* is [01]\.\d{3} times that of", said)


def test_a_champion_whose_artifact_store_is_away_is_not_taken_for_damaged(trained):
    good = Store(tiny()).read_weights("adjusted")
    with away(trained / "mlruns/artifacts"):
        with pytest.raises(StoreUnavailable, match=r"Try again.*--retire"):
            load_model(CHAMPION, 12)
        with pytest.raises(StoreUnavailable):
            enter(spoiled(good, 0.9))
    assert champion(NAME) == 1 and load_model(CHAMPION, 12)[0].checksum() == good.checksum()


def test_a_champion_of_a_newer_format_is_not_replaced(trained, monkeypatch):
    weights = Store(tiny()).read_weights("adjusted")
    with monkeypatch.context() as patch:
        patch.setattr(weights_format, "FORMAT_VERSION", weights_format.FORMAT_VERSION + 1)
        stored_weights(trained).write_bytes(weights.to_bytes())
    with pytest.raises(cp.CorrPipelineError, match="Upgrade"):
        enter(weights)
    assert champion(NAME) == 1


def test_a_store_whose_creation_was_killed_is_made_again(home):
    (home / "mlruns").mkdir()
    (home / "mlruns/mlflow.db").write_bytes(b"half of a database")
    (home / "mlruns/mlflow.db.creating").touch()
    with connect() as client:
        assert registry.model_names(client) == []


def test_a_damaged_store_is_explained_and_left_as_it_is(home):
    (home / "mlruns").mkdir()
    (home / "mlruns/mlflow.db").write_bytes(b"half of a database")
    with pytest.raises(cp.CorrPipelineError, match=r"not a database.*backup"):
        load_model(CHAMPION, 12)
    assert (home / "mlruns/mlflow.db").read_bytes() == b"half of a database"


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_server_is_a_clear_error_without_the_password(home, monkeypatch, capsys, listening):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"127.0.0.1:{held.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://someone:secret@{address}")
        assert main(["run", "--preset", "ci"]) == 2
    assert f"Cannot reach the MLflow tracking server at http://{address}." in capsys.readouterr().err
    assert not (home / "data").exists()


def test_pyfunc_loads_the_champion_beside_the_package_without_pickle(trained):
    import mlflow.pyfunc

    folder = stored_weights(trained).parents[1]
    assert not [file for file in folder.rglob("*") if file.suffix in (".pkl", ".pt")]
    expected = cp.clean_spectrum(EIGENVALUES, 20, model=CHAMPION).spectrum
    model = mlflow.pyfunc.load_model(str(folder))
    assert model.metadata.get_input_schema().input_names() == ["eigenvalues", "n_samples"]
    assert not [entry for entry in sys.path if "corr_pipeline.zip" in entry]
    stored_weights(trained).unlink()  # it was read once, and no row reads it again
    served = model.predict(pd.DataFrame({"eigenvalues": [EIGENVALUES.tolist()], "n_samples": [20]}))
    np.testing.assert_allclose(served.spectrum[0], expected)


def installed_by(requirements):
    """The distributions that pip would install for some lines of a requirements file."""
    found, waiting = set(), [(Requirement(line), "") for line in requirements]
    while waiting:
        requirement, extra = waiting.pop()
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            for wanted in {(canonicalize_name(requirement.name), each) for each in ("", *requirement.extras)} - found:
                found.add(wanted)
                waiting += [(Requirement(line), wanted[1]) for line in requires(wanted[0]) or ()]
    return {name for name, _ in found}


def test_a_matrix_model_cleans_small_and_wide_matrices_with_only_its_listed_packages(trained):
    with connect() as client:
        run_id = client.get_model_version("matrix-dae-n12", "1").run_id
    folder = trained / "mlruns/artifacts" / run_id / "artifacts/model"
    listed = installed_by((folder / "requirements.txt").read_text().splitlines())
    owners = packages_distributions().items()
    hidden = {module for module, names in owners if listed.isdisjoint(map(canonicalize_name, names))}
    hidden -= {"corr_pipeline", *sys.stdlib_module_names}
    assert {"torch", "dagster"} <= hidden
    small = write_returns(trained / "returns.csv", 5).corr().to_numpy()
    script = f"""
import importlib.util, os, sys
sys.modules.update(dict.fromkeys({sorted(hidden)} - sys.modules.keys()))  # importing a name that maps to None fails
sys.path[:] = [folder for folder in sys.path if not os.path.isdir(os.path.join(folder, "corr_pipeline"))]
sys.meta_path[:] = [finder for finder in sys.meta_path if "corr_pipeline" not in getattr(finder, "__module__", "")]
assert importlib.util.find_spec("corr_pipeline") is None
import mlflow.pyfunc, numpy, pandas
wide = numpy.corrcoef(numpy.random.default_rng(0).standard_normal((610, 80)))  # it is cleaned in patches
rows = pandas.DataFrame({{"matrix": [{small.tolist()}, wide.tolist()], "n_samples": [80, 80]}})
served = mlflow.pyfunc.load_model("models:/matrix-dae-n12/1").predict(rows)
assert len(served.correlation[1]) == 610 and "corr_pipeline.zip" in sys.modules["corr_pipeline"].__file__
print(served.correlation[0])
"""
    output = finish([sys.executable, "-c", script], trained, MLFLOW_TRACKING_URI="sqlite:///mlruns/mlflow.db").stdout
    expected = cp.clean_matrix(small, 80, model="models:/matrix-dae-n12/1").correlation
    np.testing.assert_allclose(json.loads(output), expected, atol=1e-6)


@pytest.mark.slow
def test_mlflow_serves_a_model(trained):
    uri, port = "models:/universal-dae-n12/1", free_port()
    expected = cp.clean_spectrum(EIGENVALUES, 20, model=uri)
    serve = ["mlflow", "models", "serve", "-m", uri, "--env-manager", "local", "--port", port]
    with started(serve, trained, MLFLOW_TRACKING_URI="sqlite:///mlruns/mlflow.db") as server:
        wait_for(lambda: answers(f"http://127.0.0.1:{port}/ping"), server)

        def post(n_samples):
            rows = [{"eigenvalues": EIGENVALUES.tolist(), "n_samples": n_samples}]
            return requests.post(f"http://127.0.0.1:{port}/invocations", json={"dataframe_records": rows}, timeout=60)

        served, refused = pd.DataFrame(post(20).json()["predictions"]), post(-1)
    for name in ("spectrum", "eigenvalues", "spectrum_low", "spectrum_high"):
        np.testing.assert_allclose(served[name][0], getattr(expected, name), rtol=1e-5)
    assert refused.status_code == 400 and "n_samples" in refused.text
