"""Fill an experiment's folder. Plain functions, which the assets call and a script may call too."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import pyarrow as pa

from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.partition import Partition, UnusablePartition
from corr_pipeline.experiment.progress import progress_bar
from corr_pipeline.experiment.rows import population_rows, sample_rows, spec_rows
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import Task, Workers

logger = logging.getLogger(__name__)

Tables = dict[str | None, pa.Table]  # what a task returns: one row group for each of some partitions, by key

# Values of T filled in one pass over the matrices. More saves reading them again; fewer loses less to a kill.
_PER_PASS = 12


def simulate(store: Store, pool: Workers) -> list[Partition]:
    """Make whatever the experiment lacks. Like each step below, it returns the partitions that it wrote."""
    return [*migrate(store), *make_specs(store), *make_populations(store, pool), *make_samples(store, pool)]


def migrate(store: Store) -> list[Partition]:
    """Add the structured cohort to a folder of release 0.1.0, so that any one step can run on it.

    That release's matrices and samples stay as they are. Its specs are written again with the new rows added, and
    last, because they are how such a folder is recognised.
    """
    released = replace(store.specs, batches=[batch for batch in store.specs.batches if batch.cohort != "structured"])
    try:
        released.check_header()
    except UnusablePartition:
        return []
    experiment = store.experiment
    added = _unfinished(each for each in store.populations.values() if each.batches[0].cohort == "structured")
    tasks = (partial(_populations, experiment, spec_rows(experiment, b)) for p in added for b in p.batches)
    return _write(added, Workers().results(tasks)) + _write_specs(store)


def make_specs(store: Store) -> list[Partition]:
    return _write_specs(store) if _unfinished([store.specs]) else []


def _write_specs(store: Store) -> list[Partition]:
    return _write([store.specs], ({None: spec_rows(store.experiment, batch)} for batch in store.specs.batches))


def make_populations(store: Store, pool: Workers, families: Iterable[str] | None = None) -> list[Partition]:
    keys = set(store.populations if families is None else families)
    pending = _unfinished(partition for key, partition in store.populations.items() if key in keys)
    wanted = {partition.key for partition in pending}
    specs = store.specs.read(lambda batch: batch.family in wanted)  # they come by family, in the partitions' order
    return _write(pending, pool.results(partial(_populations, store.experiment, table) for table in specs))


def make_samples(store: Store, pool: Workers, n_samples: Iterable[int] | None = None) -> list[Partition]:
    keys = store.samples if n_samples is None else n_samples
    pending = _unfinished(store.samples[key] for key in keys if key in store.samples)

    def tasks(partitions: list[Partition]) -> Iterator[Task]:
        wanted = {int(str(partition.key)) for partition in partitions}
        for source in store.populations.values():
            for populations in source.read(lambda batch: not wanted.isdisjoint(batch.n_samples)):
                yield partial(_samples, store.experiment, populations, wanted)

    results = pool.results(task for together in _passes(pending, _PER_PASS) for task in tasks(together))
    return _write(pending, results, _PER_PASS)


def _passes(partitions: list[Partition], size: int) -> list[list[Partition]]:
    return [partitions[start : start + size] for start in range(0, len(partitions), size)]


def _populations(experiment: Experiment, specs: pa.Table) -> Tables:
    return {specs["family"][0].as_py(): population_rows(experiment, specs)}


def _samples(experiment: Experiment, populations: pa.Table, wanted: set[int]) -> Tables:
    planned = populations["sampled_at"][0].as_py()  # the same throughout a batch
    tables = sample_rows(experiment, populations, (t for t in planned if t in wanted))
    return {str(t): table for t, table in tables.items()}


def _unfinished(partitions: Iterable[Partition]) -> list[Partition]:
    pending = []
    for partition in partitions:
        try:
            partition.verify()
        except UnusablePartition as error:
            if partition.file.exists():
                logger.warning("Remaking %s, which %s.", partition.file, error.fault)
            pending.append(partition)
    return pending


def _write(partitions: list[Partition], results: Iterator[Tables], per_pass: int = 1) -> list[Partition]:
    """Write ``per_pass`` partitions side by side. One stream feeds all the passes, so that workers never run dry."""
    if not partitions:
        return []
    with progress_bar(partitions[0].asset, sum(partition.n_rows for partition in partitions), "row") as bar:
        for together in _passes(partitions, per_pass):
            with ExitStack() as stack:
                writers = {partition.key: stack.enter_context(partition.writing()) for partition in together}
                for _ in {batch for partition in together for batch in partition.batches}:
                    for key, table in next(results).items():
                        writers[key](table)
                        bar.update(table.num_rows)
    return partitions
