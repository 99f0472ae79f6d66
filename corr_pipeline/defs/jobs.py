"""The three stages of an experiment, and the job that runs them in turn.

One Dagster run cannot span two partition definitions, so a whole experiment is three runs with one config.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any
from uuid import uuid4

import dagster as dg
from dagster._core.events import EngineEventData
from dagster._core.execution.plan.objects import ErrorSource

from corr_pipeline.defs.assets.models import MODELS, benchmark_report, matrix_dae_model, reference_data
from corr_pipeline.defs.assets.simulation import population_matrices, sample_spectra, spectrum_specs
from corr_pipeline.defs.instance import noting_outage, time_limit_tags, was_terminated
from corr_pipeline.defs.resources import RESOURCES, ExperimentResource, WorkersResource

PARENT_TAG = "corr_pipeline/stage_of"
_SCHEDULE_TAG = "dagster/schedule_name"  # from which the UI tells who launched a run
_STAGES = {
    "simulate_populations": [spectrum_specs, population_matrices],
    "simulate_samples": [sample_spectra],
    "train_models": [*MODELS, benchmark_report],
}
_JOBS = {**_STAGES, "tune_model": [reference_data, matrix_dae_model]}
_HINT = "`run_experiment` runs all three stages with one config, and is the way to train for a new number of series."
_DESCRIPTIONS = {
    "simulate_populations": f"Stage 1 of an experiment: draw the true correlation matrices. {_HINT}",
    "simulate_samples": f"Stage 2 of an experiment: draw noisy samples from those matrices. {_HINT}",
    "train_models": f"Stage 3 of an experiment: train and judge the four models, and write the report. {_HINT}",
    "tune_model": "The last stage of `tune_on_reference`: store your own data, tune on it, and judge the result.",
}
job_of_stages = partial(dg.job, executor_def=dg.in_process_executor, run_tags={"corr_pipeline/experiment": "true"})


def experiment_definitions() -> dg.Definitions:
    return dg.Definitions(
        assets=[reference_data, *(asset for assets in _STAGES.values() for asset in assets)],
        jobs=[dg.define_asset_job(name, assets, description=_DESCRIPTIONS[name]) for name, assets in _JOBS.items()],
        resources=RESOURCES,
        executor=dg.in_process_executor,  # a process for each step would import torch and MLflow again
    )


def run_stages(
    instance: dg.DagsterInstance,
    experiment: ExperimentResource,
    workers: WorkersResource,
    parent: dg.DagsterRun | None = None,
) -> Iterator[dg.ExecuteInProcessResult]:
    """Run each stage in this process, over all its partitions. The first failure is raised."""
    for name in _STAGES:
        yield run_stage(instance, name, run_config(experiment=experiment, workers=workers), parent)


def run_stage(
    instance: dg.DagsterInstance,
    name: str,
    config: Mapping[str, Any],
    parent: dg.DagsterRun | None,
    keys: Sequence[str] = (),
) -> dg.ExecuteInProcessResult:
    """Run one job in this process, over the partitions from the first to the last of ``keys``, or else over all.

    The ``parent`` run gets a link to the stage, and is terminated with it. Without one the stage is a command's, which
    prints its own account.
    """
    job = experiment_definitions().resolve_job_def(name)
    run_id = str(uuid4())
    tags = {}
    if job.partitions_def:
        first, *_, last = keys or job.partitions_def.get_partition_keys()
        tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
    if parent:
        tags |= {PARENT_TAG: parent.run_id} | {key: value for key, value in parent.tags.items() if key == _SCHEDULE_TAG}
        tags |= time_limit_tags(parent)
        link = EngineEventData({name: dg.MetadataValue.dagster_run(run_id)})
        instance.report_engine_event(f"Starting {name}, as a run of its own.", parent, link)
    logged = {**config, "loggers": {"console": {"config": {"log_level": "INFO" if parent else "CRITICAL"}}}}
    instance.add_event_listener(run_id, partial(_cancel_if_interrupted, instance, parent))
    try:
        return job.execute_in_process(logged, instance=instance, tags=tags, run_id=run_id)
    finally:
        if parent and was_terminated(instance, parent.run_id):  # a stage that is just ending swallows the interrupt
            raise dg.DagsterExecutionInterruptedError(f"{parent.job_name} was terminated.")
        if instance.has_run(run_id) and was_terminated(instance, run_id):
            if parent:
                instance.report_run_canceling(parent, f"Its stage {name} was terminated.")
            raise dg.DagsterExecutionInterruptedError(f"{name} was terminated.")


def _cancel_if_interrupted(instance: dg.DagsterInstance, parent: dg.DagsterRun | None, entry: dg.EventLogEntry) -> None:
    """Have a stage end as cancelled when Terminate on its parent, or Ctrl-C on its command, interrupts a step.

    Dagster takes an interrupt for a failure, unless that very run was told to stop. This is called with each event of
    the stage as it is logged, and so before Dagster decides.
    """
    event = entry.dagster_event
    if not (event and event.is_step_failure and event.step_failure_data.error_source == ErrorSource.INTERRUPT):
        return
    is_wanted = parent is None or was_terminated(instance, parent.run_id)
    stage = instance.get_run_by_id(entry.run_id)
    if is_wanted and stage and stage.status == dg.DagsterRunStatus.STARTED:
        instance.report_run_canceling(stage, "The run or command that it is a stage of was stopped.")


def outcomes(result: dg.ExecuteInProcessResult) -> dict[str, Any]:
    """Return a stage's verdicts, findings and report, as metadata for the run that it is a stage of."""
    return {
        f"{event.step_key}: {name}" if name == "verdict" else name: value
        for event in result.get_asset_materialization_events()
        for name, value in event.materialization.metadata.items()
        if name in ("verdict", "findings", "report")
    }


def run_config(**resources: dg.ConfigurableResource) -> Mapping[str, Any]:
    return {"resources": {name: {"config": each.model_dump(exclude_none=True)} for name, each in resources.items()}}


@dg.op
def all_stages(context: dg.OpExecutionContext, experiment: ExperimentResource, workers: WorkersResource) -> None:
    with noting_outage(context.instance, context.run):
        *_, last = run_stages(context.instance, experiment, workers, context.run)
    context.add_output_metadata(outcomes(last))


@job_of_stages(
    description="Simulate, train, register and benchmark the models for one number of series (N). Open the Launchpad, "
    "set `n_features` to N, and launch; `preset: ci` makes it a quick try. The run's log links to each of its three "
    "stages, and ends with the verdicts and the report.",
    config={"resources": {"experiment": {"config": {"preset": "default", "n_features": None}}}},
)
def run_experiment() -> None:
    all_stages()
