"""The tables that ``clean`` writes beside the matrix, each for a flag of its own."""

from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

from corr_pipeline.answers.factors import Factors, factors
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.phrases import counted
from corr_pipeline.tables import Loaded

_PAIR = ["first", "second"]


class Further(NamedTuple):
    """A table, the file that it goes to, and what the command calls it."""

    table: pd.DataFrame
    path: str
    description: str


def level_of(args: Namespace) -> float:
    return 0.9 if args.level is None else args.level


def fdr_of(args: Namespace) -> float:
    return 0.05 if args.fdr is None else args.fdr


def factors_of(cleaned: Cleaned, args: Namespace) -> Factors | None:
    """Return the factors if any flag asks for them."""
    if args.loadings is None and args.n_factors is None and args.rotation is None:
        return None
    return factors(cleaned, args.n_factors, rotation=args.rotation)


def further_tables(cleaned: Cleaned, loaded: Loaded, model: Factors | None, args: Namespace) -> list[Further]:
    """Return the tables that --intervals, --edges, --outliers and --loadings ask for."""
    found = []
    if args.intervals is not None:
        intervals = _intervals(cleaned, loaded, args)
        found.append(Further(intervals, args.intervals, counted(len(intervals), "pair")))
    if args.edges is not None:
        links = cleaned.edges(fdr_of(args), partial=not args.marginal_edges).set_index(_PAIR)
        found.append(Further(links, args.edges, counted(len(links), "pair")))
    if args.outliers is not None:
        outliers = cleaned.outliers.set_index("row")
        found.append(Further(outliers, args.outliers, counted(len(outliers), "outlier")))
    if args.loadings is not None and model is not None:
        description = f"the loadings on {counted(model.loadings.shape[1], 'factor')}"
        found.append(Further(model.to_frame().rename_axis("series"), args.loadings, description))
    return found


def _intervals(cleaned: Cleaned, loaded: Loaded, args: Namespace) -> pd.DataFrame:
    low, high = cleaned.interval(level_of(args), partial=args.partial)
    matrices = {
        "estimate": cleaned.partial_correlation if args.partial else cleaned.correlation,
        "low": low,
        "high": high,
        "raw_correlation": cleaned.sample_correlation,
        "n_rows": _shared_rows(cleaned, loaded),
    }
    upper = np.triu_indices(len(cleaned.kept), 1)
    pairs = pd.MultiIndex.from_arrays([cleaned.labels[each] for each in upper], names=_PAIR)
    return pd.DataFrame({name: np.asarray(matrix)[upper] for name, matrix in matrices.items()}, pairs)


def _shared_rows(cleaned: Cleaned, loaded: Loaded) -> np.ndarray:
    """Count, for each pair, the file's rows in which both series have a value. A matrix has one count for all."""
    n_series = len(cleaned.kept)
    if loaded.kind == "matrix":
        return np.broadcast_to(int(cleaned.n_samples), (n_series, n_series))
    is_seen = np.isfinite(loaded.table.to_numpy()[:, cleaned.kept]).astype(float)
    return (is_seen.T @ is_seen).astype(int)
