import re
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import dagster as dg
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.definitions import defs
from corr_pipeline.defs import automation
from corr_pipeline.defs import instance as instance_module
from corr_pipeline.defs.automation import inbox_sensor, reference_schedule, retraining_schedule
from corr_pipeline.defs.instance import HEARTBEAT_TAG, OWNER_TAG, SIZE_TAG, open_instance
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.owner import this_process
from corr_pipeline.tracking.connection import connect
from corr_pipeline_tests.pipeline_support import (
    TINY,
    away,
    champion,
    configure,
    crown,
    execute,
    finish,
    wait_for,
    write_returns,
)
from corr_pipeline_tests.servers import answering

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
STATUS = dg.DagsterRunStatus


def tick():
    """The sizes that the schedule asks for, with their requests; or why it asks for none."""
    # The context enters the instance. Entered twice, Dagster would keep it as the process's current one.
    with dg.build_schedule_context(open_instance()) as context:
        outcome = retraining_schedule(context)
    if isinstance(outcome, dg.SkipReason):
        return outcome.skip_message
    return {int(request.tags[SIZE_TAG]): request for request in outcome}


def record_run(request, status, **tags):
    with open_instance() as instance:
        job = defs.resolve_job_def("run_experiment")
        instance.create_run_for_job(job, run_config=request.run_config, tags=request.tags | tags, status=status)


def test_sizes_come_from_the_config_and_from_the_usable_columns_in_the_inbox(home):
    assert "No sizes" in tick()
    configure(home, sizes=[30, 5000])
    frame = write_returns(home / "inbox/a.csv", 9)
    frame.assign(S0=0.0).to_csv(home / "inbox/a.csv")
    (home / "inbox/bad.csv").write_text("no table here")
    requests = tick()
    assert {size: r.run_config["resources"]["experiment"]["config"]["n_features"] for size, r in requests.items()} == {
        8: 8,
        30: 30,
    }


def test_a_size_is_not_asked_for_again_while_it_runs(home):
    configure(home, sizes=[30, 40])
    record_run(tick()[30], STATUS.STARTED, **{OWNER_TAG: this_process()})
    assert list(tick()) == [40]


def test_a_killed_run_is_tried_again_but_not_for_ever(home):
    configure(home, sizes=[30], max_attempts=2)
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    first = tick()[30]
    record_run(first, STATUS.STARTED, **{OWNER_TAG: f"{this_process().rpartition('@')[0]}@{ended.pid}"})
    second = tick()[30]
    assert second.run_key != first.run_key
    record_run(second, STATUS.FAILURE)
    assert "given up after 2 attempts" in tick()
    configure(home, TINY | {"seed": 1}, sizes=[30], max_attempts=2)
    assert list(tick()) == [30]


def test_a_trained_size_is_left_alone_until_its_champion_is_stale_or_damaged(trained):
    configure(trained, sizes=[12])
    assert tick() == "N = 12: up to date."
    crown("universal-dae-n12")
    configure(trained, TINY | {"universal_steps": 3}, sizes=[12])
    assert tick()[12].tags["corr_pipeline/reason"] == "stale champion"
    configure(trained, sizes=[12])
    for file in trained.glob("mlruns/artifacts/*/artifacts/model/artifacts/weights.safetensors"):
        file.write_bytes(b"")
    assert tick()[12].tags["corr_pipeline/reason"] == "damaged champion"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size: [30]", "Unknown setting 'size'"),
        ("sizes: many", "sizes in .*corr-pipeline.yaml"),
        ("sizes: [30", "Cannot read"),
        ("- 30", "settings by name"),
        ("format_version: 2", "Upgrade"),
        ("experiment: {paper_steps: 0}", "paper_steps must be"),
    ],
)
def test_a_bad_settings_file_fails_the_tick_and_is_explained(home, text, message):
    (home / "corr-pipeline.yaml").write_text(text)
    with pytest.raises(CorrPipelineError, match=message):
        tick()


@pytest.mark.parametrize(
    ("automatic", "build"), [(inbox_sensor, dg.build_sensor_context), (reference_schedule, dg.build_schedule_context)]
)
def test_a_typo_fails_even_a_tick_that_has_no_work(home, automatic, build):
    (home / "corr-pipeline.yaml").write_text("size: [30]")
    with build(open_instance()) as context, pytest.raises(CorrPipelineError, match="Unknown setting 'size'"):
        automatic(context)


def test_a_server_that_is_unavailable_fails_the_tick_without_retries(home, monkeypatch):
    configure(home, sizes=[30, 40, 50])
    with answering(503) as server:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.url)
        with pytest.raises(CorrPipelineError, match=r"^N = 30: .* unavailable \(HTTP 503\)[^=]*$"):
            tick()
        assert server.asked == ["/health"] * 3
        monkeypatch.setattr(automation, "_FAULT_SECONDS", 0)  # as if each answer had been slow
        with pytest.raises(CorrPipelineError):
            tick()
        assert len(server.asked) == 4


@pytest.mark.parametrize(
    "text", ["sizes: 30", "experiment: {n_features: 30}", "sizes: [30]\nworkers:\nexperiment: {seed: null}"]
)
def test_a_size_is_taken_however_it_is_written(home, text):
    (home / "corr-pipeline.yaml").write_text(text)
    assert list(tick()) == [30]


@pytest.mark.parametrize(("config", "message"), [({"preset": "CI"}, "got CI"), ({"n_features": 1}, "at least 2")])
@pytest.mark.parametrize("job", ["run_experiment", "train_models"])
def test_an_impossible_experiment_is_refused_at_launch(job, config, message):
    with pytest.raises(dg.DagsterInvalidConfigError, match=message):
        dg.validate_run_config(defs.resolve_job_def(job), {"resources": {"experiment": {"config": config}}})


def test_old_ticks_are_purged_even_in_a_released_state_folder_unless_its_settings_were_edited(home):
    with open_instance():
        settings = home / ".dagster/dagster.yaml"
    released = settings.read_text().partition("retention")[0]
    for text, purged in ((released, True), (f"{released}# mine\n", False)):
        settings.write_text(text)
        with open_instance() as instance:
            assert bool(instance.get_settings("retention")) == purged


def test_a_dropped_file_starts_no_large_experiment_unless_it_is_asked_for(home):
    write_returns(home / "inbox/wide.csv", 2000, n_samples=8)
    assert re.match(r"N = 2000: its experiment would take \d\d\.\d GB; to train it, add it to sizes", tick())
    configure(home, {}, max_unasked_gigabytes=100)
    assert list(tick()) == [2000]
    configure(home, {}, sizes=[2000])
    assert list(tick()) == [2000]


def test_a_run_on_another_host_blocks_its_size_only_until_it_falls_silent(home, monkeypatch):
    configure(home, sizes=[30])
    record_run(tick()[30], STATUS.STARTED, **{OWNER_TAG: "another-container@1", HEARTBEAT_TAG: str(time.time())})
    assert tick() == "N = 30: being trained."
    monkeypatch.setattr(instance_module, "SILENCE_SECONDS", 0)
    assert list(tick()) == [30]


def test_a_run_whose_process_id_went_to_another_process_does_not_block_its_size(home, monkeypatch):
    configure(home, sizes=[30])
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as newcomer:
        owner = f"{this_process().rpartition('@')[0]}@{newcomer.pid}"
        record_run(tick()[30], STATUS.STARTED, **{OWNER_TAG: owner})
        assert tick() == "N = 30: being trained."
        with closing(sqlite3.connect(home / ".dagster/history/runs.db")) as database, database:
            database.execute("UPDATE runs SET start_time = ?", (time.time() - 60,))  # before that process began
        assert list(tick()) == [30]
        newcomer.communicate(b"\n")


def test_a_living_run_keeps_saying_so(home, monkeypatch):
    monkeypatch.setattr(instance_module, "HEARTBEAT_SECONDS", 0.05)

    @dg.op
    def work(context):
        def heartbeat():
            return float(context.instance.get_run_by_id(context.run.run_id).tags[HEARTBEAT_TAG])

        instance_module.claim(context.instance, context.run)
        first = heartbeat()
        return wait_for(lambda: heartbeat() - first, pause=0.05)

    with open_instance() as instance:
        result = dg.GraphDefinition("waiting", node_defs=[work]).execute_in_process(instance=instance)
    assert result.output_for_node("work") > 0


def test_runs_that_succeed_and_leave_no_model_are_not_repeated_all_day(home):
    configure(home, sizes=[30], max_attempts=1)
    for _ in range(2):
        record_run(tick()[30], STATUS.SUCCESS)
    assert "trained 2 times in a day" in tick()


def test_an_outage_uses_up_no_attempts(home, monkeypatch):
    configure(home, sizes=[30], max_attempts=1)
    (home / "data").write_text("no folder can be made here")
    request = tick()[30]
    with open_instance() as instance, pytest.raises(StoreUnavailable):
        job = defs.resolve_job_def("run_experiment")
        job.execute_in_process(request.run_config, instance=instance, tags=request.tags)
    assert "a store was down or full" in tick()
    monkeypatch.setattr(automation, "FIRST_PAUSE_SECONDS", 0)
    assert tick()[30].run_key != request.run_key


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_disk_that_fills_up_during_the_work_uses_up_no_attempts(home, monkeypatch):
    configure(home, sizes=[30], max_attempts=1)
    monkeypatch.setattr("corr_pipeline.defs.assets.simulation.make_specs", lambda _: Path("/dev/full").write_text("x"))
    request = tick()[30]
    with open_instance() as instance:
        job = defs.resolve_job_def("run_experiment")
        job.execute_in_process(request.run_config, instance=instance, tags=request.tags, raise_on_error=False)
    assert "a store was down or full" in tick()


def test_a_champion_that_cannot_be_fetched_holds_up_no_other_size(trained):
    configure(trained, sizes=[12, 30])
    crown("universal-dae-n12")
    with away(trained / "mlruns/artifacts"):
        assert list(tick()) == [30]
        configure(trained, sizes=[12])
        with pytest.raises(CorrPipelineError, match="N = 12: Cannot fetch"):
            tick()
    assert tick() == "N = 12: up to date."


def test_a_champion_removed_by_mlflow_gc_jams_neither_the_gate_nor_the_schedule(trained):
    name = "universal-dae-n12"
    configure(trained, sizes=[12])
    crown(name)
    with connect() as client:
        client.delete_run(client.get_model_version(name, "1").run_id)
    store = "sqlite:///mlruns/mlflow.db"
    finish(["mlflow", "gc", "--backend-store-uri", store], trained, MLFLOW_TRACKING_URI=store)
    assert tick()[12].tags["corr_pipeline/reason"] == "damaged champion"
    (event,) = execute("train_models", ["universal_dae_model"]).asset_materializations_for_node("universal_dae_model")
    assert event.metadata["verdict"].value.endswith("version 1 is damaged and was retired")
    assert champion(name) is None and tick() == "N = 12: up to date."
