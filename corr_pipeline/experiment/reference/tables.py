"""Reading reference data from the user's files."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from corr_pipeline.api import usable_panel
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.inputs.dates import as_dates
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.order import read_order
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.experiment.reference.config import Tuning
from corr_pipeline.recipe import Memory


@dataclass(frozen=True, eq=False)
class Table:
    """One file's usable observations.

    Attributes:
        name: the file's name.
        values: an array of shape (n_samples, n_features), oldest row first, with NaN for gaps.
        series: the names of the columns.
        dates: each row's date in ISO form, or None if the file has no dates.
        source_sha256: the checksum of the file.
    """

    name: str
    values: Array
    series: list[str]
    dates: list[str] | None = None
    source_sha256: str = ""

    @cached_property
    def is_time_series(self) -> bool:
        """Whether the order of the rows matters, because they are dated or resemble their neighbours."""
        if self.dates is not None:
            return True
        filled = np.nan_to_num(self.values - np.nanmean(self.values, axis=0))
        return read_order(standardise(filled)[0], "auto", Memory()).dependence.inflation > 1

    @cached_property
    def checksum(self) -> str:
        values = np.where(np.isnan(self.values), np.nan, self.values).astype("<f8")  # NaN has many bit patterns
        return hashlib.sha256(repr((values.shape, self.dates)).encode() + values.tobytes()).hexdigest()


@dataclass(frozen=True, eq=False)
class Reference:
    """The tables, oldest first. ``notes`` say what was dropped or mended as they were read."""

    tables: list[Table]
    notes: list[str] = field(default_factory=list)

    @property
    def n_rows(self) -> int:
        return sum(len(table.values) for table in self.tables)

    @property
    def n_features(self) -> int:
        """The commonest number of series in a table."""
        return Counter(len(table.series) for table in self.tables).most_common(1)[0][0]

    @property
    def checksum(self) -> str:
        """A SHA-256 of the numbers and dates, which the names and formats of the files do not affect."""
        return hashlib.sha256(" ".join(table.checksum for table in self.tables).encode()).hexdigest()


def read_reference(tuning: Tuning) -> Reference:
    """Read every file as ``corr-pipeline clean`` would, so that prices become returns and unusable series go."""
    from corr_pipeline.tables.options import Options

    known = ["kind", *(option.name for option in fields(Options))]
    if unknown := [name for name in tuning.reading if name not in known]:
        raise CorrPipelineError(f"Unknown reading option {unknown[0]!r}. Choose from: {', '.join(known)}.")
    tables: dict[str, Table] = {}
    notes: list[str] = []
    for path in tuning.paths():
        table, lines = _read_table(path, tuning.reading)
        if twin := tables.get(table.checksum):
            raise CorrPipelineError(
                f"{twin.name} and {table.name} hold the same data, so a network could be judged on rows that it was "
                "trained on. Leave one of them out."
            )
        tables[table.checksum] = table
        notes += [f"{table.name}: {line}" for line in lines]
    return Reference(list(tables.values()), notes)


def _read_table(path: Path, options: dict[str, Any]) -> tuple[Table, list[str]]:
    from corr_pipeline.tables import load

    loaded = load(path, **options)
    notes = Notes()
    if loaded.kind == "matrix":
        raise CorrPipelineError(f"{path} holds a matrix. Reference data must be observations, such as returns.")
    try:
        panel = usable_panel(loaded.table, notes)
    except CorrPipelineError as error:
        raise CorrPipelineError(f"{path}: {error}") from None
    if panel.values.shape[1] < 2:
        raise CorrPipelineError(f"{path} has one usable series, and a correlation needs two.")
    values = np.asarray(panel.values, dtype=float)
    dates = None
    if (index := as_dates(panel.index)) is not None:
        order = np.argsort(index, kind="stable")
        values = values[order]
        dates = [str(date) for date in index[order]]
    with path.open("rb") as contents:
        digest = hashlib.file_digest(contents, "sha256").hexdigest()
    table = Table(path.name, values, [str(name) for name in panel.columns.names], dates, digest)
    return table, [*loaded.notes, *notes.lines]
