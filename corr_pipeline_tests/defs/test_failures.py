"""A run that fails, is terminated or runs out of time ends, says why, and frees its size."""

import logging
from threading import Thread

import dagster as dg
import pytest
from dagster._daemon.monitoring.run_monitoring import check_run_timeout

from corr_pipeline.definitions import defs
from corr_pipeline.defs import jobs
from corr_pipeline.defs.instance import OUTAGE_TAG, TIME_LIMIT_TAG, UNFINISHED, claim, open_instance
from corr_pipeline.defs.jobs import PARENT_TAG
from corr_pipeline.experiment.space import causes
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.connection import connect, experiment_id
from corr_pipeline_tests.pipeline_support import TINY, launch, wait_for, write_returns

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
STATUS = dg.DagsterRunStatus


def reason(result):
    """What the page of a failed run shows."""
    (failure,) = result.get_step_failure_events()
    return failure.step_failure_data.error.to_string()


def fail(*_, **__):
    raise ArithmeticError("an ordinary error")


def start_at(stage, monkeypatch):
    """Have ``run_experiment`` pass over the stages before this one. Their data is there, and logging it is slow."""
    run_stage = jobs.run_stage

    def run_if_wanted(instance, name, *arguments):
        return run_stage(instance, name, *arguments) if name == stage else None

    monkeypatch.setattr(jobs, "run_stage", run_if_wanted)


def test_a_loop_of_causes_is_followed_once():
    error, wrapper = ValueError(), RuntimeError()
    error.__context__ = wrapper
    wrapper.__cause__ = error
    chain = causes(error)
    assert [next(chain, None) for _ in range(3)] == [error, wrapper, None]


@pytest.mark.parametrize(
    ("job", "stage", "broken"),
    [
        ("run_experiment", "simulate_populations", "defs.assets.simulation.make_populations"),
        ("run_experiment", "simulate_samples", "defs.assets.simulation.make_samples"),
        ("run_experiment", "train_models", "tracking.publish.train"),
        ("tune_on_reference", "simulate_populations", "defs.assets.simulation.make_specs"),
        ("tune_on_reference", "tune_model", "tracking.publish.tune"),
    ],
)
def test_an_error_in_a_stage_fails_its_parent_with_the_reason(trained, monkeypatch, job, stage, broken):
    monkeypatch.setattr(f"corr_pipeline.{broken}", fail)
    start_at(stage, monkeypatch)
    write_returns(trained / "history.csv", 12, n_samples=1500)
    reference = {"reference": {"config": {"files": ["history.csv"]}}} if job == "tune_on_reference" else {}
    with open_instance() as instance:
        result = launch(job, instance, **reference)
        (last,) = instance.get_runs(limit=1)
        assert not instance.get_runs(dg.RunsFilter(statuses=UNFINISHED))
    assert "an ordinary error" in reason(result) and OUTAGE_TAG not in result.dagster_run.tags
    assert (last.job_name, last.status, result.dagster_run.status) == (stage, STATUS.FAILURE, STATUS.FAILURE)


def test_a_deleted_mlflow_experiment_fails_the_run_with_the_remedy(trained, monkeypatch):
    start_at("train_models", monkeypatch)
    with connect() as client:
        client.delete_experiment(experiment_id(client))
    with open_instance() as instance:
        assert "mlflow experiments restore" in reason(launch("run_experiment", instance))


def test_an_impossible_count_of_workers_is_refused_at_launch():
    config = {"resources": {"experiment": {"config": TINY}, "workers": {"config": {"count": 0}}}}
    with pytest.raises(dg.DagsterInvalidConfigError, match="at least 1"):
        dg.validate_run_config(defs.resolve_job_def("run_experiment"), config)


def terminate(instance, run):
    instance.report_run_canceling(run)  # all that the UI's button can do to a run that no launcher started


def terminate_by_force(instance, run):
    instance.report_run_canceled(run)


def monitor(instance, run):
    """What the daemon does for each started run."""
    check_run_timeout(instance, instance.get_run_record_by_id(run.run_id), logging.getLogger(), 0)


@pytest.mark.parametrize(
    ("stop", "job"),
    [
        (terminate, "run_experiment"),
        (terminate, "train_models"),
        (terminate_by_force, "train_models"),
        (monitor, "run_experiment"),
    ],
)
def test_stopping_a_run_or_its_stage_stops_both_before_any_model_is_registered(trained, monkeypatch, stop, job):
    def hang(*_, **__):
        (run,) = instance.get_runs(dg.RunsFilter(job_name=job, statuses=[STATUS.STARTED]))
        Thread(target=stop, args=(instance, run)).start()  # the interrupt must not land in it
        wait_for(lambda: False, pause=0.05)

    monkeypatch.setattr("corr_pipeline.tracking.publish.train", hang)
    start_at("train_models", monkeypatch)
    inherited = {"dagster/schedule_name": "retraining_schedule", TIME_LIMIT_TAG: "0.001"}
    with open_instance() as instance, connect() as client:
        with pytest.raises(dg.DagsterExecutionInterruptedError):
            launch("run_experiment", instance, tags=inherited, raise_on_error=True)
        stage, parent = instance.get_runs(limit=2)
        assert [len(registry.versions(client, name)) for name in registry.model_names(client)] == [1] * 4
        (training,) = client.search_runs([experiment_id(client)], max_results=1)
    assert (stage.status, training.info.status) == (STATUS.CANCELED, "KILLED")
    assert parent.status == STATUS.CANCELED or (stop is monitor and parent.status == STATUS.FAILURE)
    assert stage.tags.items() >= (inherited | {PARENT_TAG: parent.run_id}).items()


@pytest.mark.parametrize(
    ("tags", "monitoring", "limit"),
    [({}, {}, "86400"), ({TIME_LIMIT_TAG: "60"}, {}, "60"), ({}, {"max_runtime_seconds": 60}, None)],
    ids=["by default", "the run's own", "the instance's"],
)
def test_a_run_gets_a_time_limit_unless_the_user_gave_one(tags, monitoring, limit):
    with dg.DagsterInstance.ephemeral(settings={"run_monitoring": monitoring}) as instance:
        run = instance.create_run_for_job(defs.resolve_job_def("clean_inbox"), tags=tags)
        claim(instance, run)
        assert instance.get_run_by_id(run.run_id).tags.get(TIME_LIMIT_TAG) == limit
