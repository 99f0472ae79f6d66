"""Reading and writing users' files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from corr_pipeline.tables.atomic import atomic_path

SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".parquet", ".npy")


@dataclass(frozen=True)
class Loaded:
    table: pd.DataFrame
    kind: str
    notes: list[str]


def read_table(path: Any, **options: Any) -> pd.DataFrame:
    if Path(path).suffix == ".parquet":
        return pd.read_parquet(path).astype(float)
    return pd.read_csv(path, index_col=0, parse_dates=True).astype(float)


def load(path: Any, *, kind: str = "auto", **options: Any) -> Loaded:
    table = read_table(path, **options)
    if kind == "auto":
        kind = "prices" if table.min().min() > 0 else "returns"
    return Loaded(table.pct_change().iloc[1:] if kind == "prices" else table, kind, [])


def write_table(frame: pd.DataFrame, path: Any) -> None:
    with atomic_path(path) as temporary:
        (frame.to_parquet if Path(path).suffix == ".parquet" else frame.to_csv)(temporary)
