"""How much disk an experiment needs, worked out from its plan before anything is simulated."""

import errno
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.location import StoreUnavailable
from corr_pipeline.experiment.plan import Batch, plan
from corr_pipeline.experiment.store import Store

_ROW_GROUP_BYTES = 3000  # Parquet's headers and statistics
_EXAMPLE_BYTES = 100  # for each eigenvalue, in the examples that a training keeps in the temporary folder
_REFINEMENT_BYTES = 300  # the same for the refinement network
RESERVE_BYTES = 20_000_000  # the weights, the report and the databases


def experiment_bytes(experiment: Experiment) -> int:
    """Return an estimate of the size of all the experiment's Parquet. It errs high, as it ignores compression."""
    batches = list(plan(experiment))
    samples = _bytes("sample_spectra", (batch for batch in batches for _ in batch.n_samples))
    return _bytes("spectrum_specs", batches) + _bytes("population_matrices", batches) + samples


def check_experiment_space(store: Store) -> None:
    """Refuse an experiment whose missing partitions and training examples would not fit on this machine's disks.

    The free space of a remote data root cannot be asked for. Its files pass through the temporary folder, at most
    one file of matrices or all the files of samples at a time, and that folder is checked instead.
    """
    matrices, samples = (
        [_bytes(partition.asset, partition.batches) for partition in partitions if not partition.file.exists()]
        for partitions in ([store.specs, *store.populations.values()], store.samples.values())
    )
    examples = _example_bytes([batch for batch in store.specs.batches if batch.split != "test"])
    if store.folder.is_local:
        needs = [(store.folder.path, sum(matrices) + sum(samples) + RESERVE_BYTES), (tempfile.gettempdir(), examples)]
    else:
        needs = [(tempfile.gettempdir(), max(*matrices, sum(samples), examples))]
    check_space(f"The experiment with N = {store.experiment.n_features}", needs)


def check_space(what: str, needs: Iterable[tuple[str, int]]) -> None:
    """Raise unless each folder has room for its number of bytes. The needs of folders on one disk are added up."""
    by_disk: Counter[int] = Counter()
    for folder, size in needs:
        existing = next(path for path in (Path(folder), *Path(folder).parents) if path.exists())
        disk = existing.stat().st_dev
        free = shutil.disk_usage(existing).free
        by_disk[disk] += size
        if by_disk[disk] > free:
            raise StoreUnavailable(
                f"{what} needs about {as_size(by_disk[disk])} on the disk of {folder}, which has {as_size(free)} of "
                "free space. Free some, or point CORR_PIPELINE_DATA or TMPDIR at a larger disk."
            )


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, and then each that led to it, once.

    The chain can be a loop: Dagster wraps a step's error, and raises that error again while it handles the wrapper.
    """
    seen: set[int] = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def is_full_disk(error: BaseException) -> bool:
    """Return whether a full disk led to an error. Libraries that are not written in Python pass on only the words."""
    signs = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT), "database or disk is full")
    return any(sign in str(cause) for cause in causes(error) for sign in signs)


def as_size(n_bytes: float) -> str:
    """Return a number of bytes as a message gives it, such as "23.4 GB"."""
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.1f} MB"


def _example_bytes(batches: list[Batch]) -> int:
    """Return the most that any one training keeps in the temporary folder. They run one after another."""
    structured = [batch for batch in batches if batch.cohort == "structured"]
    return max(
        sum(_EXAMPLE_BYTES * len(b.population_ids) * len(b.n_samples) * b.n_features for b in batches),
        sum(_REFINEMENT_BYTES * len(b.population_ids) * b.n_features for b in structured),
        _bytes("population_matrices", structured),  # the pair network's copy of the matrices
    )


def _bytes(asset: str, batches: Iterable[Batch]) -> int:
    """A spec holds a spectrum, a population also a triangle of its matrix, and a sample five vectors of N doubles."""
    total = 0
    for batch in batches:
        n = batch.n_features
        doubles = {"spectrum_specs": n, "population_matrices": n * (n + 1) // 2, "sample_spectra": 5 * n}[asset]
        total += 8 * doubles * len(batch.population_ids) + _ROW_GROUP_BYTES
    return total
