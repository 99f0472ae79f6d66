"""Tuning on reference data: the stages that ``corr-pipeline tune`` runs, and the job that runs them."""

from collections.abc import Iterator

import dagster as dg

from corr_pipeline.defs.instance import claim, noting_outage
from corr_pipeline.defs.jobs import job_of_stages, outcomes, run_config, run_stage
from corr_pipeline.defs.resources import ExperimentResource, ReferenceResource, WorkersResource
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.reference.config import Tuning, check_tunable
from corr_pipeline.experiment.reference.tables import Reference, read_reference
from corr_pipeline.experiment.reference.windows import split_reference
from corr_pipeline.simulation.families import FAMILIES


def fitted_to(data: Reference, tuning: Tuning, experiment: ExperimentResource) -> ExperimentResource:
    """Return the experiment with N taken from the data, unless it is set. Data that cannot be tuned on is refused."""
    size = data.n_features if experiment.n_features is None else experiment.n_features
    fitted = ExperimentResource(**experiment.model_dump(exclude={"n_features"}), n_features=size)
    split_reference(data, size, tuning.window, tuning.forecast)
    check_tunable(fitted.resolve())
    return fitted


def run_tuning(
    instance: dg.DagsterInstance,
    experiment: ExperimentResource,
    workers: WorkersResource,
    reference: ReferenceResource,
    parent: dg.DagsterRun | None = None,
) -> Iterator[dg.ExecuteInProcessResult]:
    """Simulate only the populations that the pair network trains on, then store the data, tune and judge."""
    config = run_config(experiment=experiment, workers=workers, reference=reference)
    families = [name for name, family in FAMILIES.items() if "structured" in family.shares]
    yield run_stage(instance, "simulate_populations", config, parent, families)
    yield run_stage(instance, "tune_model", config, parent)


@dg.op
def tune_if_grown(
    context: dg.OpExecutionContext,
    experiment: ExperimentResource,
    workers: WorkersResource,
    reference: ReferenceResource,
) -> None:
    from corr_pipeline.tracking.staleness import reason_not_to_tune

    if (tuning := reference.resolve()) is None:
        raise CorrPipelineError("Name the reference data under resources.reference.config.files.")
    with noting_outage(context.instance, context.run):
        data = read_reference(tuning)
        experiment = fitted_to(data, tuning, experiment)
        claim(context.instance, context.run, experiment.n_features)
        if reason := reason_not_to_tune(experiment.resolve(), tuning, data.n_rows):
            context.log.info(reason)
            return
        *_, last = run_tuning(context.instance, experiment, workers, reference, context.run)
    context.add_output_metadata(outcomes(last))


@job_of_stages(
    description="Tune the pair network on your own data, unless that has hardly grown since the last time. Name it "
    "under `files` in the Launchpad. The tuned model is used only if it wins on rows that it has not seen.",
    config={"resources": {"reference": {"config": {"files": []}}}},
)
def tune_on_reference() -> None:
    tune_if_grown()
