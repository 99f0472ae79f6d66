"""What must hold of an experiment's rows. Each function gives a line for every population that breaks it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from corr_pipeline.experiment.rows import records, unpack_matrix

_TOLERANCE = 1e-6  # relative to N, which is the trace


def faulty_spectra(tables: Iterable[pa.Table], columns: Iterable[str]) -> Iterator[str]:
    """Name each row in which one of ``columns`` is not N non-negative numbers that sum to N."""
    for row in records(tables):
        size = row["n_features"]
        for column in columns:
            if (values := row[column]) is None:
                continue
            if not (len(values) == size and values.min() > -_TOLERANCE and abs(values.sum() / size - 1) < _TOLERANCE):
                yield f"population {row['population_id']}: {column} is not {size} non-negative values of mean one"


def faulty_matrices(tables: Iterable[pa.Table]) -> Iterator[str]:
    """Name each row whose matrix is not a positive definite correlation matrix with the spectrum stored beside it."""
    for row in records(tables):
        if fault := _matrix_fault(row["matrix"], row["spectrum"], row["n_features"]):
            yield f"population {row['population_id']}: {fault}"


def _matrix_fault(triangle: np.ndarray, spectrum: np.ndarray, size: int) -> str | None:
    if len(triangle) != size * (size - 1) // 2 or not (np.abs(triangle) <= 1).all():
        return f"the entries are not those of a {size} x {size} correlation matrix"
    try:
        np.linalg.cholesky(unpack_matrix(triangle, size))
    except np.linalg.LinAlgError:
        return "the matrix is not positive definite"
    if not np.isclose(size + 2 * triangle @ triangle, spectrum @ spectrum, rtol=_TOLERANCE):  # both are Tr C²
        return "the spectrum is not the matrix's"
    return None


def leaked_populations(tables: Iterable[pa.Table]) -> Iterator[str]:
    """Name each population that has rows in more than one split."""
    splits = defaultdict(set)
    for row in records(tables):
        splits[row["population_id"]].add(row["split"])
    for population_id, found in splits.items():
        if len(found) > 1:
            yield f"population {population_id}: in {' and '.join(sorted(found))}"
