"""One Parquet file of an experiment: a row group for each batch, under a header that says what made it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.plan import Batch

FORMAT_VERSION = 1
HEADER_KEY = b"corr_pipeline"


class UnusablePartition(CorrPipelineError):
    """Missing, corrupt or stale: simulating it again mends it."""

    fault = ""


def header(experiment: Experiment, **more: Any) -> dict[bytes, bytes]:
    """The Parquet metadata of a table that an experiment made."""
    fields = {"format_version": FORMAT_VERSION, "config": experiment.data_config(), **more}
    return {HEADER_KEY: json.dumps(fields, sort_keys=True).encode()}


@contextmanager
def open_parquet(file: Location, unusable: Callable[[str], Exception]) -> Iterator[tuple[pq.ParquetFile, Any]]:
    """Yield a stored file and its header. If it is missing or damaged, raise ``unusable(fault)``."""
    if not file.exists():
        raise unusable("is missing")
    try:
        with file.reading() as contents:
            parquet = pq.ParquetFile(contents, pre_buffer=False, page_checksum_verification=True)
            found = json.loads((parquet.schema_arrow.metadata or {}).get(HEADER_KEY, b"{}"))
            if found.get("format_version", 0) > FORMAT_VERSION:
                raise CorrPipelineError(
                    f"{file} has format version {found['format_version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade corr-pipeline, or use another state folder."
                )
            yield parquet, found
    except CorrPipelineError:  # such as an outage, which says nothing of the file
        raise
    except (OSError, pa.ArrowException, LookupError, TypeError, ValueError) as error:
        raise unusable(f"is corrupt ({str(error).strip()})") from error


@dataclass(frozen=True)
class Partition:
    """``asset`` and ``key`` are its names in Dagster; ``batches`` are its row groups, in order."""

    experiment: Experiment
    asset: str
    key: str | None
    file: Location
    schema: pa.Schema
    batches: Sequence[Batch]

    @property
    def n_rows(self) -> int:
        return sum(len(batch.population_ids) for batch in self.batches)

    @contextmanager
    def writing(self) -> Iterator[Callable[[pa.Table], None]]:
        """A function to call with each batch's table in turn. The file appears once the block has ended well."""
        scalars = [field.name for field in self.schema if not pa.types.is_list(field.type)]
        options = {"use_dictionary": scalars, "write_statistics": scalars, "write_page_checksum": True}
        schema = self.schema.with_metadata(header(self.experiment, contents=self._contents))
        with self.file.writing() as file, pq.ParquetWriter(file, schema, **options) as writer:
            yield writer.write_table

    def read(
        self, wanted: Callable[[Batch], bool] = lambda batch: True, columns: list[str] | None = None
    ) -> Iterator[pa.Table]:
        """The tables of the wanted batches, one at a time. No other row group is read."""
        if groups := [group for group, batch in enumerate(self.batches) if wanted(batch)]:
            with self._open() as parquet:
                for group in groups:
                    yield parquet.read_row_group(group, columns=columns, use_threads=False)

    def check_header(self) -> None:
        """Raise unless the file is there, complete and made for this experiment."""
        with self._open():
            pass

    def verify(self) -> None:
        """Check the header, and every page against its checksum."""
        for _ in self.read():
            pass

    @cached_property
    def _contents(self) -> str:
        """Tells this file from the other partitions, and from what a release with other families made of the config."""
        planned = [self.asset, self.key, self.schema.names, [list(vars(batch).values()) for batch in self.batches]]
        return hashlib.sha256(json.dumps(planned).encode()).hexdigest()[:12]

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with open_parquet(self.file, self._unusable) as (parquet, found):
            if "config" not in found:
                raise self._unusable("was not written by corr-pipeline")
            for name, value in self.experiment.data_config().items():
                if (made_with := found["config"].get(name)) != value:
                    raise self._unusable(f"is stale: it was made with {name}={made_with}, not {value}")
            if found.get("contents") != self._contents or parquet.num_row_groups != len(self.batches):
                raise self._unusable("is stale: it holds other populations than this config plans for it")
            yield parquet

    def _unusable(self, fault: str) -> UnusablePartition:
        target = self.asset if self.key is None else f"partition {self.key} of {self.asset}"
        error = UnusablePartition(
            f"{self.file} {fault}. Materialize {target} with the same config as this step, "
            "or use `corr-pipeline run`, which remakes what is needed."
        )
        error.fault = fault
        return error
