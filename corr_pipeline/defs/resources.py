"""The run config that the assets share. The assets read and write their own files, so no IO manager holds N."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Literal

import dagster as dg
from pydantic import Field

from corr_pipeline.defs.instance import claim
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.config import LARGEST_SIZE, Experiment, experiment
from corr_pipeline.experiment.reference.config import Tuning
from corr_pipeline.experiment.simulate import migrate
from corr_pipeline.experiment.space import check_experiment_space
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import Workers, check_count, workers


def _checked_at_launch(
    definition: dg.ResourceDefinition, check: Callable[[dict[str, Any]], object]
) -> dg.ResourceDefinition:
    """Refuse a config that ``check`` raises for, as a run is launched. Dagster's schemas know types, but no bounds."""

    def checked(config: dict[str, Any]) -> dict[str, Any]:
        try:
            check(config)
        except CorrPipelineError as error:
            raise dg.DagsterInvalidConfigError(str(error), [], config) from None
        return config

    return definition.configured(checked, definition.config_schema.as_field(), definition.description)


class ExperimentResource(dg.ConfigurableResource):
    """A preset, and any of its fields to replace. Every step of one experiment needs the same values."""

    preset: Literal["ci", "default", "full"] = Field(
        default="default", description="ci is a quick try, and full trains weights to ship, which takes hours."
    )
    n_features: int | None = Field(default=None, description=f"N, the number of series: 2 to {LARGEST_SIZE}.")
    seed: int | None = Field(default=None, description="Decides all the data and the training.")
    sizes: list[int] | None = Field(default=None, description="Further numbers of series to train on.")
    paper_populations: int | None = Field(default=None, description="Training populations of the paper's families.")
    wide_populations: int | None = Field(default=None, description="Training populations of every family and size.")
    market_populations: int | None = Field(default=None, description="Training populations for the forecast.")
    test_populations: int | None = Field(default=None, description="For each cohort; validation gets half as many.")
    samples_per_population: int | None = Field(default=None, description="Sample lengths (T) for each population.")
    paper_steps: int | None = Field(default=None, description="Training steps of the adjusted and the plain network.")
    universal_steps: int | None = Field(default=None, description="Training steps of the universal network.")
    forecast_steps: int | None = Field(default=None, description="Training steps of its forecast part.")
    refinement_steps: int | None = Field(default=None, description="Training steps of its refinement part.")
    matrix_steps: int | None = Field(default=None, description="Training steps of the pair network.")
    start_from_shipped: bool | None = Field(default=None, description="Tune the shipped weights, or start anew.")

    def get_resource_definition(self) -> Any:
        return _checked_at_launch(super().get_resource_definition(), lambda config: experiment(**config))

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.instance and context.run:
            claim(context.instance, context.run, self.resolve().n_features)

    def teardown_after_execution(self, context: dg.InitResourceContext) -> None:
        """Let go of the run's finished trainings if all its steps succeeded. Otherwise the next run takes them up."""
        steps = context.instance.get_run_step_stats(context.run.run_id) if context.instance and context.run else []
        kinds = [step.step_key.removesuffix("_dae_model") for step in steps if step.step_key.endswith("_dae_model")]
        if kinds and all(step.status and step.status.value == "SUCCESS" for step in steps):
            from corr_pipeline.tracking.publish import forget_trainings

            forget_trainings(kinds, self.resolve())

    def resolve(self) -> Experiment:
        return experiment(**self.model_dump())

    def store(self) -> Store:
        """Open the experiment's folder, after checking that the disk has room for all that it still lacks."""
        store = Store(self.resolve())
        check_experiment_space(store)
        migrate(store)
        return store


class WorkersResource(dg.ConfigurableResource):
    """Where the simulation runs. It has no effect on the rows."""

    count: int | None = Field(default=None, description="Local processes; by default one for each core.")
    scheduler: str | None = Field(default=None, description="A Dask scheduler's address, to use its cluster instead.")

    def get_resource_definition(self) -> Any:
        return _checked_at_launch(super().get_resource_definition(), lambda config: check_count(config.get("count")))

    def start(self) -> AbstractContextManager[Workers]:
        return workers(self.count, self.scheduler)


class ReferenceResource(dg.ConfigurableResource):
    """Your own data. If it names any files, `matrix_dae_model` tunes the shipped weights on them."""

    files: list[str] = Field(default=[], description="Names or patterns, relative to the state folder, oldest first.")
    reading: dict[str, Any] = Field(default={}, description="`kind` and the options of `read_table`, for every file.")
    window: int | None = Field(default=None, description="T, the rows from which you estimate a matrix.")
    forecast: bool = Field(default=Tuning.forecast, description="Tune for forecasts from daily returns.")
    steps: int = Field(default=Tuning.steps, description="Training steps.")
    learning_rate: float = Field(default=Tuning.learning_rate, description="The greatest rate of the training.")
    min_growth: float = Field(default=Tuning.min_growth, description="The share of new rows that starts a new tuning.")

    def resolve(self) -> Tuning | None:
        return Tuning(**self.model_dump()) if self.files else None


RESOURCES = {"experiment": ExperimentResource(), "workers": WorkersResource(), "reference": ReferenceResource()}
