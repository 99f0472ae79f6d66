"""The simulated data: specs, then matrices by family, then samples by T."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import dagster as dg
import pyarrow as pa

from corr_pipeline.defs import columns, metadata
from corr_pipeline.defs.resources import ExperimentResource, WorkersResource
from corr_pipeline.estimators.base import Array
from corr_pipeline.experiment.config import T_GRID
from corr_pipeline.experiment.partition import Partition
from corr_pipeline.experiment.rows import POPULATION_SCHEMA, SAMPLE_SCHEMA, SPEC_SCHEMA, records
from corr_pipeline.experiment.simulate import make_populations, make_samples, make_specs
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.validity import faulty_matrices, faulty_spectra, leaked_populations
from corr_pipeline.simulation.families import FAMILIES

_SPECTRA_SHOWN = 12

warnings.filterwarnings("ignore", "Parameter `backfill_policy`", dg.BetaWarning)


def _simulated(name: str, schema: pa.Schema, checks: Mapping[str, str], **options: Any) -> Callable:
    return dg.asset(
        group_name="simulation",
        kinds={"parquet"},
        metadata=columns.described(schema),
        # One run fills a whole range of partitions, and the command line asks this even of an asset that has none.
        backfill_policy=dg.BackfillPolicy.single_run(),
        check_specs=metadata.check_specs(name, checks, blocking=True),
        **options,
    )


@_simulated("spectrum_specs", SPEC_SCHEMA, {"spectra_are_valid": "The true eigenvalues are positive, of mean one."})
def spectrum_specs(experiment: ExperimentResource) -> dg.MaterializeResult:
    """The plan of the simulated data that the networks learn from.

    It has a row for each population, which is one true correlation matrix: the generator that will make it, its number
    of series (N), and whether it is for training or testing.
    """
    store = experiment.store()
    written = make_specs(store)
    return dg.MaterializeResult(
        metadata=_summary(store, [store.specs], "spectrum") | _file(store.specs, written),
        check_results=[metadata.check("spectra_are_valid", faulty_spectra(store.specs.read(), ["spectrum"]))],
    )


@_simulated(
    "population_matrices",
    POPULATION_SCHEMA,
    {"matrices_are_valid": "Each is a positive definite correlation matrix, with the spectrum stored beside it."},
    partitions_def=dg.StaticPartitionsDefinition(list(FAMILIES)),
    deps=[spectrum_specs],
)
def population_matrices(
    context: dg.AssetExecutionContext, experiment: ExperimentResource, workers: WorkersResource
) -> dg.MaterializeResult:
    """Simulated true correlation matrices: the right answers, against which a cleaning is trained and scored.

    There is a Parquet file for each family of generators. Finished files are kept.
    """
    store = experiment.store()
    with workers.start() as pool:
        written = make_populations(store, pool, context.partition_keys)
    partitions = _describe(context, store.populations.values(), written)
    return dg.MaterializeResult(
        metadata=_summary(store, partitions, "spectrum"),
        check_results=[metadata.check("matrices_are_valid", faulty_matrices(_tables(partitions)))],
    )


@_simulated(
    "sample_spectra",
    SAMPLE_SCHEMA,
    {
        "samples_are_valid": "The sample eigenvalues and the spectrum are non-negative, of mean one.",
        "split_is_by_population": "Every row of a population is in the split that its spec names, and no other.",
    },
    partitions_def=dg.StaticPartitionsDefinition([str(n_samples) for n_samples in T_GRID]),
    deps=[dg.AssetDep(population_matrices, partition_mapping=dg.AllPartitionMapping())],
)
def sample_spectra(
    context: dg.AssetExecutionContext, experiment: ExperimentResource, workers: WorkersResource
) -> dg.MaterializeResult:
    """The training examples: the noisy eigenvalues of samples drawn from the true matrices, beside the right ones.

    There is a Parquet file for each number of rows in a sample (T) that the experiment needs. Finished files are kept.
    """
    store = experiment.store()
    with workers.start() as pool:
        written = make_samples(store, pool, map(int, context.partition_keys))
    partitions = _describe(context, store.samples.values(), written)
    spectra = _tables(partitions, ["population_id", "n_features", "sample", "spectrum"])
    splits = _tables([store.specs, *partitions], ["population_id", "split"])
    return dg.MaterializeResult(
        metadata=_summary(store, partitions, "sample"),
        check_results=[
            metadata.check("samples_are_valid", faulty_spectra(spectra, ["sample", "spectrum"])),
            metadata.check("split_is_by_population", leaked_populations(splits)),
        ],
    )


def _tables(partitions: Iterable[Partition], columns: list[str] | None = None) -> Iterator[pa.Table]:
    return (table for partition in partitions for table in partition.read(columns=columns))


def _file(partition: Partition, written: Sequence[Partition]) -> dict:
    return {
        "n_rows": partition.n_rows,
        "file": metadata.path(partition.file),
        "megabytes": round(partition.file.size() / 1e6, 2),
        "status": "written" if partition in written else "already finished",
    }


def _describe(
    context: dg.AssetExecutionContext, planned: Iterable[Partition], written: Sequence[Partition]
) -> list[Partition]:
    """Give each partition of the run its own metadata. Returns those that have a file."""
    by_key = {partition.key: partition for partition in planned}
    for key in context.partition_keys:
        details = _file(by_key[key], written) if key in by_key else {"n_rows": 0, "status": "not needed"}
        context.add_asset_metadata(details, partition_key=key)
    return [by_key[key] for key in context.partition_keys if key in by_key]


def _summary(store: Store, partitions: Sequence[Partition], column: str) -> dict:
    """Describe what the whole run made, with a few spectra from across its partitions."""
    from corr_pipeline.defs.figures import spectra

    summary = {
        "n_features": store.experiment.n_features,
        "n_rows_in_run": sum(partition.n_rows for partition in partitions),
        "folder": metadata.path(store.folder),
    }
    shown: list[Array] = []
    spread = partitions[:: max(len(partitions) // _SPECTRA_SHOWN, 1)]
    for partition in spread:
        firsts = (next(records(table))[column] for table in partition.read(columns=[column]))
        shown += islice((values for values in firsts if values is not None), max(_SPECTRA_SHOWN // len(spread), 1))
    return summary | ({"plot": metadata.plot(spectra(shown))} if shown else {})
