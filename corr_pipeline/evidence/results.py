"""The benchmark's output, and its Parquet file."""

import io
import json
from dataclasses import asdict, dataclass
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from corr_pipeline.errors import CorrPipelineError

FORMAT_VERSION = 1
_KEY = b"corr_pipeline_evidence"
_COLUMNS = [
    ("table", pa.string(), "The real table, as its package and its name there."),
    ("n_series", pa.int64(), "N, the number of series in the sample."),
    ("n_rows", pa.int64(), "T, the number of rows in the sample."),
    ("draw", pa.int64(), "Which of the table's samples of this size it is."),
    ("case", pa.string(), "The trial, such as `matrix`, `intervals` or `imputer`, or the kind of bad values."),
    ("method", pa.string(), "`dae` for the model under test, `robust` or `kept-variances` for its options, or a peer."),
    ("measure", pa.string(), "What was measured, such as `squared_error`. It is `failed` if there was no answer."),
    ("value", pa.float64(), "The figure, on rows or cells that the method has not seen."),
]
SCHEMA = pa.schema([(name, kind) for name, kind, _ in _COLUMNS])
MEANINGS = {name: meaning for name, _, meaning in _COLUMNS}


@dataclass(frozen=True)
class Origin:
    """What was scored, and with what."""

    weights_checksum: str
    is_shipped: bool
    is_whole: bool  # whether every table that the rule admits was used
    seed: int
    versions: dict[str, str]  # of the packages that hold the tables


@dataclass(frozen=True)
class Evidence:
    """Every score, with the columns of ``SCHEMA``. All summaries are computed from them."""

    scores: pd.DataFrame
    origin: Origin

    @property
    def n_tables(self) -> int:
        return self.scores.table.nunique()

    def to_parquet(self) -> bytes:
        table = pa.Table.from_pandas(self.scores, SCHEMA, preserve_index=False)
        about = json.dumps({"version": FORMAT_VERSION, "origin": asdict(self.origin)})
        buffer = io.BytesIO()
        pq.write_table(table.replace_schema_metadata({_KEY: about}), buffer, compression="zstd")
        return buffer.getvalue()


def read_evidence(file: BinaryIO) -> Evidence:
    """Return what ``Evidence.to_parquet`` wrote."""
    table = pq.read_table(file)
    about = json.loads((table.schema.metadata or {}).get(_KEY, "{}"))
    if about.get("version") != FORMAT_VERSION:
        raise CorrPipelineError(f"This file holds no evidence of format {FORMAT_VERSION}. Run `make evidence`.")
    return Evidence(table.to_pandas(), Origin(**about["origin"]))
