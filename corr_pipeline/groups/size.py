"""Refusing a cohort that is too large, before any of its groups is cleaned."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import MAX_MATRIX_SERIES

_BYTES_PER_ENTRY = 32  # of a group's matrix: the sample, its variance, its rows and tails, and the result


def _width(table: Any) -> int:
    shape: tuple[int, ...] = getattr(table, "shape", ())
    return shape[1] if len(shape) == 2 else 0


def widest(tables: Sequence[Any]) -> int:
    """Return the most columns of any table, or zero if none says how many it has."""
    return max(map(_width, tables))


def count_series(tables: Sequence[Any]) -> int:
    """Return how many series the tables have between them."""
    labels = {str(label) for table in tables if isinstance(table, pd.DataFrame) for label in table.columns}
    return max(len(labels), widest(tables))


def check_cohort_size(tables: Sequence[Any]) -> None:
    if (n_series := count_series(tables)) > MAX_MATRIX_SERIES:
        raise CorrPipelineError(
            f"A cohort needs full matrices, and its {n_series:,} series are above the limit of {MAX_MATRIX_SERIES:,}. "
            "Take fewer series, or clean each group by itself."
        )
    needed = _BYTES_PER_ENTRY * sum(_width(table) ** 2 for table in tables)
    if needed > (memory := physical_memory()):
        raise CorrPipelineError(
            f"The matrices of {len(tables):,} groups of up to {widest(tables):,} series need at least "
            f"{needed / 1e9:,.1f} GB, and this machine has {memory / 1e9:,.1f}. Take fewer series or groups, or clean "
            "each group by itself."
        )


def physical_memory() -> float:
    """Return the machine's memory in bytes, or infinity where the system does not tell, as on Windows."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return float("inf")
