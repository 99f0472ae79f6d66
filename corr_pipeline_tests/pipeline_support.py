"""Fixtures and helpers for the tests that run experiments, commands and servers. Load it with ``pytest_plugins``.

PYTEST_DONT_REWRITE: test modules import it before pytest loads it as a plugin.
"""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
import requests
import yaml
from filelock import FileLock

ROOT = Path(__file__).parents[1]
PATIENCE = 420  # seconds: generous, because the machine may be busy
TINY = {
    "preset": "ci",
    "n_features": 12,
    "sizes": [6],
    "paper_populations": 192,
    "wide_populations": 6,
    "test_populations": 12,
    "samples_per_population": 2,
    "paper_steps": 250,
    "universal_steps": 2,
    "matrix_steps": 2,
}
_STATE = ("CORR_PIPELINE_DATA", "CORR_PIPELINE_MLFLOW_UI", "DAGSTER_HOME", "MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")


def tiny(**overrides):
    from corr_pipeline.experiment.config import experiment

    return experiment(**TINY | overrides)


def environment(home, **more):
    """That of a user whose virtual environment is active and whose state is in ``home``."""
    inherited = {name: value for name, value in os.environ.items() if name not in _STATE}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": "", "DAGSTER_DISABLE_TELEMETRY": "1"}
    return inherited | quiet | {"CORR_PIPELINE_HOME": str(home), "PATH": path} | more


def documented(page, heading):
    """The first shell block under a heading of the README or the docs."""
    section = (ROOT / page).read_text().split(f"\n## {heading}\n")[1]
    return re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]


def run_tiny(home, **overrides):
    """The command that runs a tiny experiment in one process."""
    file = Path(home, f"run-{len(list(Path(home).glob('run-*.yaml')))}.yaml")
    resources = {"experiment": {"config": TINY | overrides}, "workers": {"config": {"count": 1}}}
    file.write_text(yaml.safe_dump({"resources": resources}))
    return ["corr-pipeline", "run", "--config", file.name]


def with_last_stage(command, asset):
    """The command, with one asset as all of its last stage, to save the time of those that a test does not need."""
    script = f"""
import sys
from corr_pipeline.cli import main
from corr_pipeline.defs import jobs
jobs._JOBS["train_models"] = [{asset!r}]
sys.exit(main(sys.argv[1:]))
"""
    return [sys.executable, "-c", script, *command[1:]]


def finish(arguments, home, code=0, **variables):
    """Run a command to its end in ``home``, and check its exit code."""
    result = subprocess.run(
        arguments, cwd=home, env=environment(home, **variables), capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == code, result.stdout + result.stderr
    return result


@contextmanager
def started(arguments, home, cwd=None, **variables):
    """A command in the background, whose ``output()`` is what it has printed. Nothing of it outlives the block."""
    log = Path(home, f"output-{time.monotonic_ns()}.log")
    with log.open("w") as file:
        process = subprocess.Popen(
            [str(argument) for argument in arguments],
            cwd=cwd or home,
            env=environment(home, **variables),
            stdout=file,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # A shell's background jobs ignore Ctrl-C, and so would their children.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    process.output = log.read_text
    try:
        yield process
    finally:
        for member in family(process):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(process.output()[-3000:])  # pytest shows it on failure


def family(process):
    """A running process's descendants."""
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    return []


def alive(members):
    """Those of some processes that have not ended."""
    running = []
    for member in members:
        with suppress(psutil.NoSuchProcess):
            if member.is_running() and member.status() != psutil.STATUS_ZOMBIE:
                running.append(member)
    return running


def wait_for(condition, process=None, pause=0.2):
    """The first true value of ``condition()``. Fails at once if ``process`` ends first."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def answers(url):
    with suppress(requests.RequestException):
        return requests.get(url, timeout=10).ok
    return False


def write_returns(file, n_features, n_samples=80, seed=0):
    """Simulated returns with one common factor, as CSV."""
    rng = np.random.default_rng(seed)
    values = 0.01 * (rng.standard_normal((n_samples, n_features)) + rng.standard_normal((n_samples, 1)))
    dates = pd.bdate_range("2020-01-01", periods=n_samples, name="date")
    frame = pd.DataFrame(values, dates, [f"S{index}" for index in range(n_features)])
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}")  # a daemon may be watching the folder
    frame.to_csv(draft)
    draft.rename(file)
    return frame


def write_flawed_prices(file):
    """Prices with a split, a constant series and a duplicate."""
    prices = 50 * np.exp(write_returns(file.with_name(".returns"), 5, 200).cumsum())
    prices = prices.assign(flat=10.0, copy=prices.S1).rename(columns={"S0": "split"})
    prices.iloc[100:, 0] /= 2
    prices.round(4).to_csv(file.with_name(".returns"))
    file.with_name(".returns").rename(file)


def enter(weights):
    """Put weights through the gate, as a training does, and return the verdict."""
    from corr_pipeline.experiment.store import Store
    from corr_pipeline.tracking.connection import connect
    from corr_pipeline.tracking.publish import challenge
    from corr_pipeline.tracking.runs import tracked_run

    with connect() as client, tracked_run(client, "challenger", {}, {}) as run:
        return challenge(run, Store(tiny()), weights, {})[1]


def champion(name):
    """The number of a model's champion, or None."""
    from corr_pipeline.tracking import registry
    from corr_pipeline.tracking.connection import connect

    with connect() as client:
        return (registry.aliases(client, name) or {}).get("champion")


def crown(name, number=1):
    from corr_pipeline.cli import main

    assert main(["models", "--rollback", name, "--to", str(number)]) == 0


def scaled(weights, names, factor):
    """The network with some tensors multiplied by a factor, which spoils it if they are those of its last layer."""
    changed = {name: tensor * np.float32(factor) for name, tensor in weights.tensors.items() if name.startswith(names)}
    assert changed
    return replace(weights, tensors=weights.tensors | changed)


def with_pair_heads(weights, factor):
    """The model with its pair network's corrections multiplied by a factor. At zero it corrects hardly anything."""
    heads = (name for name in weights.tensors if name.startswith("pairs/") and name.endswith(("head", "gains")))
    return scaled(weights, tuple(name for name in heads if factor == 0 or name.endswith("head")), factor)


def configure(home, experiment=TINY, **settings):
    """Write the daemon's settings. The experiment's own N is left out, since that would ask for a training."""
    experiment = {name: value for name, value in experiment.items() if name != "n_features"}
    (home / "corr-pipeline.yaml").write_text(yaml.safe_dump({"experiment": experiment, **settings}))


def execute(job, select=None, partition=None, raise_on_error=False, **overrides):
    """One real Dagster run of a stage of the tiny experiment, in this process."""
    import dagster as dg

    from corr_pipeline.definitions import defs

    config = {"resources": {"experiment": {"config": TINY | overrides}, "workers": {"config": {"count": 1}}}}
    selection = select and [dg.AssetKey(name) for name in select]
    return defs.resolve_job_def(job).execute_in_process(
        config, partition_key=partition, asset_selection=selection, raise_on_error=raise_on_error
    )


def launch(job, instance, tags=None, raise_on_error=False, **resources):
    """One real Dagster run, in this process, of a job that runs the tiny experiment's stages."""
    from corr_pipeline.definitions import defs

    config = {"resources": {"experiment": {"config": TINY}, "workers": {"config": {"count": 1}}} | resources}
    return defs.resolve_job_def(job).execute_in_process(
        config, instance=instance, tags=tags, raise_on_error=raise_on_error
    )


def files_in(folder):
    """The contents of every file below a folder, by relative path."""
    found = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in found}


@contextmanager
def away(folder):
    """A folder that is gone for a while, as a disk is when it is not mounted. What is written meanwhile is lost."""
    hidden = folder.rename(folder.with_name(f"{folder.name} away"))
    yield
    shutil.rmtree(folder, ignore_errors=True)
    hidden.rename(folder)


def use_home(folder, monkeypatch):
    for name in _STATE:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CORR_PIPELINE_HOME", str(folder))


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty state folder, which this process uses too."""
    folder = tmp_path / "state folder"
    folder.mkdir()
    use_home(folder, monkeypatch)
    return folder


@pytest.fixture
def ship(tmp_path, monkeypatch):
    """A function that puts other weights in the place of the shipped ones, as another release would."""
    from corr_pipeline.estimators import weights as weights_format

    def install(weights):
        (tmp_path / "shipped.safetensors").write_bytes(weights.to_bytes())
        monkeypatch.setattr(weights_format, "SHIPPED", tmp_path / "shipped.safetensors")
        weights_format.shipped_weights.cache_clear()

    yield install
    weights_format.shipped_weights.cache_clear()


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """The state folder and the output of one tiny ``corr-pipeline run``, which all of pytest's processes share."""
    base = tmp_path_factory.getbasetemp()
    base = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "first-run"
    output = base / "output.json"
    with FileLock(f"{base}.lock"):
        if not output.exists():
            (folder := base / "where it ran").mkdir(parents=True, exist_ok=True)
            result = finish(run_tiny(folder), folder)
            # No path that MLflow recorded is left, so every copy has to stand on its own, as a moved folder does.
            folder.rename(base / "moved")
            output.write_text(json.dumps({"stdout": result.stdout, "stderr": result.stderr}))
    return base / "moved", SimpleNamespace(**json.loads(output.read_text()))


@pytest.fixture
def trained(first_run, home):
    """A state folder of this test's own, in which the tiny experiment has run."""
    shutil.copytree(first_run[0], home, dirs_exist_ok=True)
    return home
