"""``corr-pipeline run``: simulate, train, register and benchmark."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from corr_pipeline.defs.instance import open_instance
from corr_pipeline.defs.jobs import run_stages
from corr_pipeline.defs.resources import ExperimentResource
from corr_pipeline.defs.settings import read_run_config, resources
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import dagster_home
from corr_pipeline.experiment.store import Store
from corr_pipeline.tracking.connection import connect


def run(args: Namespace) -> None:
    values, where = read_run_config(args.config) if args.config else ({}, {})
    values |= given(preset=args.preset, n_features=args.size, seed=args.seed)
    where |= given(count=args.workers, scheduler=args.scheduler)
    experiment, workers = resources(values, where, args.config)
    store = run_and_report(experiment, lambda instance: run_stages(instance, experiment, workers))
    print(f"Report: {store.report}")


def run_and_report(experiment: ExperimentResource, stages: Callable[[Any], Iterable[Any]]) -> Store:
    """Run ``stages(instance)`` on Dagster's instance, print what each found, and explain any failure."""
    store = experiment.store()
    with connect():  # a dead tracking server should stop the run now, not after the simulation
        print(f"Experiment with N = {store.experiment.n_features}, in {store.folder}", file=sys.stderr)
    try:
        with open_instance() as instance:
            for result in stages(instance):
                _print_outcome(result)
    except dg.DagsterExecutionInterruptedError:
        print("Stopped. The same command takes it up again.", file=sys.stderr)
        raise KeyboardInterrupt from None
    except dg.DagsterError as error:  # a failed check has no public class of its own
        raise CorrPipelineError(
            f"{error}. `corr-pipeline ui` shows the run, and a failed check's faults on the asset's Checks tab."
        ) from error
    except (SQLAlchemyError, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise CorrPipelineError(
            f"Could not write ({cause}). Check the free space and permissions of {dagster_home()} and of the "
            "temporary folder, then run again: finished partitions are kept."
        ) from error
    return store


def given(**values: Any) -> dict[str, Any]:
    """Return the options that were given."""
    return {name: value for name, value in values.items() if value is not None}


def _print_outcome(result: Any) -> None:
    kept = 0
    for event in result.get_asset_materialization_events():
        details = {name: entry.value for name, entry in event.materialization.metadata.items()}
        kept += details.get("status") == "already finished"
        if "verdict" in details:
            print(f"{details['model']} {'is' if details['champion'] else 'is not'} champion: {details['verdict']}.")
        if "findings" in details:
            print(details["findings"])
    if kept:
        print(f"{result.dagster_run.job_name}: kept {kept} finished partitions.", file=sys.stderr)
