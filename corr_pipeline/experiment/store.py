"""An experiment's folder: which files it holds, and their rows by cohort and split."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import KINDS, Weights, load_weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.home import data_root
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.partition import Partition, header
from corr_pipeline.experiment.plan import Batch, plan
from corr_pipeline.experiment.rows import POPULATION_SCHEMA, SAMPLE_SCHEMA, SPEC_SCHEMA
from corr_pipeline.simulation.families import FAMILIES


@lru_cache(maxsize=2)
def _batches(experiment: Experiment) -> tuple[Batch, ...]:
    """By family, so that a pass over the samples of one T opens each file of matrices once."""
    families = list(FAMILIES)
    return tuple(sorted(plan(experiment), key=lambda batch: families.index(batch.family)))


class Store:
    """``populations`` by family and ``samples`` by T hold only the partitions that the experiment needs."""

    def __init__(self, experiment: Experiment, root: str | None = None) -> None:
        self.experiment = experiment
        self.folder = Location.from_url(root or data_root()) / f"n{experiment.n_features}-{experiment.fingerprint}"
        self.report = self.folder / "benchmark_report.html"
        self.benchmark = self.folder / "benchmark_report.parquet"

        by_family = defaultdict(list)
        by_n_samples = defaultdict(list)
        for batch in _batches(experiment):
            by_family[batch.family].append(batch)
            for n_samples in batch.n_samples:
                by_n_samples[n_samples].append(batch)
        specs_file = self.folder / "spectrum_specs.parquet"
        self.specs = Partition(experiment, "spectrum_specs", None, specs_file, SPEC_SCHEMA, _batches(experiment))
        self.populations = self._partitions("population_matrices", POPULATION_SCHEMA, by_family)
        self.samples = self._partitions("sample_spectra", SAMPLE_SCHEMA, dict(sorted(by_n_samples.items())))

    def _partitions(self, asset: str, schema: pa.Schema, planned: dict[Any, list[Batch]]) -> dict[Any, Partition]:
        return {
            key: Partition(self.experiment, asset, str(key), self.folder / asset / f"{key}.parquet", schema, batches)
            for key, batches in planned.items()
        }

    def check_samples(self) -> None:
        """Raise now, not deep into a training, if a partition of samples is missing, stale or cut short."""
        for partition in self.samples.values():
            partition.check_header()

    def sample_rows(self, cohort: str, split: str) -> Iterator[pa.Table]:
        for partition in self.samples.values():
            yield from partition.read(lambda batch: (batch.cohort, batch.split) == (cohort, split))

    def population_rows(self, cohort: str, split: str) -> Iterator[pa.Table]:
        for partition in self.populations.values():
            yield from partition.read(lambda batch: (batch.cohort, batch.split) == (cohort, split))

    def weights_file(self, kind: str) -> Location:
        return self.folder / f"{kind}_dae_model.safetensors"

    def trained_networks(self) -> dict[str, Weights]:
        """Every network that has been trained on this experiment's data, by kind."""
        if not (kinds := [kind for kind in KINDS if self.weights_file(kind).exists()]):
            raise CorrPipelineError(
                f"{self.folder} holds no trained network. Materialize a model with the same config as this step."
            )
        return {kind: self.read_weights(kind) for kind in kinds}

    def read_weights(self, kind: str) -> Weights:
        """The network of this kind that was last trained on this experiment's data."""
        file = self.weights_file(kind)
        remedy = f"Materialize {kind}_dae_model with the same config as this step."
        if not file.exists():
            raise CorrPipelineError(f"{file} is missing. {remedy}")
        with file.local_copy() as path:
            weights = load_weights(path)
        if weights.kind != kind or not self.experiment.data_config().items() <= weights.info.get("config", {}).items():
            raise CorrPipelineError(f"{file} is stale: it is another network, or of another config. {remedy}")
        return weights

    def write_benchmark(self, table: pa.Table, page: str) -> None:
        table = table.replace_schema_metadata((table.schema.metadata or {}) | header(self.experiment))
        with self.benchmark.writing() as file:
            pq.write_table(table, file)
        self.report.write_bytes(page.encode())
