"""Reference data in Parquet. Each state of the data has a file of its own, which is named by its checksum."""

import hashlib
import json
import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.home import data_root
from corr_pipeline.experiment.location import Location
from corr_pipeline.experiment.partition import FORMAT_VERSION, HEADER_KEY, open_parquet
from corr_pipeline.experiment.reference.config import Tuning
from corr_pipeline.experiment.reference.tables import Reference, Table
from corr_pipeline.experiment.space import check_space

SCHEMA = pa.schema([("table", pa.string()), ("date", pa.string()), ("values", pa.list_(pa.float64()))])
_REMEDY = "Materialize reference_data with the same config as this step, or use `corr-pipeline tune`."


class UnusableReference(CorrPipelineError):
    """The stored copy is missing or damaged. Storing the user's files again mends it."""


def reference_file(checksum: str) -> Location:
    return Location.from_url(data_root()) / "reference" / f"{checksum[:16]}.parquet"


def store_reference(reference: Reference, tuning: Tuning) -> Location:
    """Write the data unless a sound copy is there, and record it as the latest state of the tuning's files."""
    file = reference_file(reference.checksum)
    try:
        load_reference(reference.checksum)
    except UnusableReference:
        _write(reference, file)
    _latest_file(tuning).write_bytes(reference.checksum.encode())
    return file


def _write(reference: Reference, file: Location) -> None:
    folder = file.parent.path if file.is_local else tempfile.gettempdir()
    check_space("The reference data", [(folder, sum(table.values.nbytes for table in reference.tables))])
    described = [{"name": t.name, "series": t.series, "source_sha256": t.source_sha256} for t in reference.tables]
    header = {"format_version": FORMAT_VERSION, "checksum": reference.checksum, "tables": described}
    schema = SCHEMA.with_metadata({HEADER_KEY: json.dumps(header)})
    with file.writing() as written, pq.ParquetWriter(written, schema, use_dictionary=["table"]) as writer:
        for table in reference.tables:
            n_rows = len(table.values)
            columns = [[table.name] * n_rows, table.dates or pa.nulls(n_rows, pa.string()), list(table.values)]
            writer.write_table(pa.table(columns, schema=SCHEMA), row_group_size=n_rows)


def latest_reference(tuning: Tuning) -> Reference:
    """Return the tuning's files as they were when they were last stored."""
    if not (latest := _latest_file(tuning)).exists():
        raise UnusableReference(f"The reference data in {', '.join(tuning.files)} has not been stored. {_REMEDY}")
    with latest.reading() as contents:
        return load_reference(contents.read().decode(errors="replace"))


def load_reference(checksum: str) -> Reference:
    """Return the stored data that has this checksum, after checking that it still does."""
    file = reference_file(checksum)
    with open_parquet(file, lambda fault: UnusableReference(f"{file} {fault}. {_REMEDY}")) as (parquet, header):
        tables = [_table(parquet.read_row_group(group), **each) for group, each in enumerate(header["tables"])]
    if (reference := Reference(tables)).checksum != checksum:
        raise UnusableReference(f"{file} is corrupt: its checksum does not match. {_REMEDY}")
    return reference


def _table(rows: pa.Table, name: str, series: list[str], source_sha256: str) -> Table:
    values = np.array(rows["values"].combine_chunks().flatten()).reshape(len(rows), len(series))
    return Table(name, values, series, None if rows["date"].null_count else rows["date"].to_pylist(), source_sha256)


def _latest_file(tuning: Tuning) -> Location:
    key = hashlib.sha256(json.dumps([tuning.files, tuning.reading], sort_keys=True).encode()).hexdigest()[:12]
    return Location.from_url(data_root()) / "reference" / f"latest-{key}.txt"
