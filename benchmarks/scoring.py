"""What the accuracy scripts share: their options, a cache of the slow peers' matrices, and Markdown tables."""

import argparse
import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from corr_pipeline.api import resolve_model
from corr_pipeline.atomic import atomic_path
from corr_pipeline.benchmark.draws import CLASSICAL, OURS, clean_with, matrix_losses
from corr_pipeline.benchmark.peers import PEERS
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.tables import load

CACHE = Path(__file__).parents[1] / "data" / "peer-cache"
LABELS = OURS | CLASSICAL | {name: peer.label for name, peer in PEERS.items()}
_RIDGE = 1e-6


def parser_for(docstring: str) -> argparse.ArgumentParser:
    """Return a parser with the option --model, which it turns into weights."""
    parser = argparse.ArgumentParser(description=docstring, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--model",
        type=lambda model: resolve_model(model, None)[0],
        help="a weights file or MLflow URI (default: the shipped weights)",
    )
    return parser


def peer_matrix(name: str, observations: np.ndarray, cache: Path) -> np.ndarray:
    """Return a peer's estimate, computing it only if the cache has none for these very observations."""
    digest = hashlib.sha256(str(observations.shape).encode() + observations.astype(np.float32).tobytes())
    file = cache / f"{name}-{digest.hexdigest()[:20]}.npy"
    if not file.exists():
        matrix = PEERS[name].estimate(observations)
        cache.mkdir(parents=True, exist_ok=True)
        with atomic_path(file) as temporary, temporary.open("wb") as opened:
            np.save(opened, matrix)
    return np.load(file)


def estimate(method: str, observations: np.ndarray, weights: Weights | None) -> np.ndarray:
    """Return a method's matrix for all series. One that it drops, as constant in a few rows, counts as uncorrelated."""
    cleaned, matrix = clean_with(method, observations, weights), np.eye(observations.shape[1])
    matrix[np.ix_(cleaned.kept, cleaned.kept)] = cleaned.correlation
    return matrix


def losses_of(
    methods: Iterable[str], observations: np.ndarray, truth: np.ndarray, weights: Weights | None, cache: Path = CACHE
) -> dict[str, float]:
    """Return every method's losses on one sample, under names such as "divergence qis"."""
    found = {}
    for method in methods:
        matrix = (
            peer_matrix(method, observations, cache) if method in PEERS else estimate(method, observations, weights)
        )
        found |= {f"{loss} {method}": value for loss, value in matrix_losses(matrix, truth, len(observations)).items()}
    return found


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def ratios(losses: pd.DataFrame, method: str, reference: str) -> str:
    """Return a method's losses over a reference's, as "divergence / squared error", each a geometric mean."""
    means = (
        geometric_mean(losses[f"{loss} {method}"] / losses[f"{loss} {reference}"])
        for loss in ("divergence", "squared_error")
    )
    return " / ".join(f"{mean:.2f}" if mean < 100 else "over 100" for mean in means)


def complete_table(path: Path) -> np.ndarray:
    """Read a file of observations, and keep the series that have every value and are not constant."""
    values = load(path, kind="returns").table.dropna(how="all").dropna(axis=1).to_numpy(dtype=float)
    return values[:, np.ptp(values, axis=0) > 0]


def trading_days(path: Path) -> pd.DataFrame:
    """Read a panel of daily returns, without the rows in which most of its assets stand still."""
    panel = load(path, kind="returns").table
    return panel[(panel.fillna(0) != 0).mean(axis=1) > 0.3]


def some_series(rng: np.random.Generator, table: np.ndarray, n_features: int) -> np.ndarray:
    """Return this many of a table's series at random, or all of them if it has fewer."""
    return table[:, rng.permutation(table.shape[1])[:n_features]]


def split(rng: np.random.Generator, table: np.ndarray, n_rows: int, contiguous: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return ``n_rows`` rows to fit on, at random or in one stretch, and all other rows standardised."""
    order = rng.permutation(len(table))
    if contiguous:
        order = np.roll(np.arange(len(table)), -rng.integers(len(table) - n_rows + 1))
    unseen = table[order[n_rows:]]
    return table[order[:n_rows]], (unseen - unseen.mean(axis=0)) / np.maximum(unseen.std(axis=0), 1e-12)


def as_population(table: np.ndarray) -> np.ndarray:
    """Return a table's correlation matrix, made just definite enough to draw Gaussian rows from."""
    return (1 - _RIDGE) * np.corrcoef(table, rowvar=False) + _RIDGE * np.eye(table.shape[1])


def print_table(title: str, corner: str, rows: Mapping[str, Mapping[str, str]]) -> None:
    """Print a sentence, and under it a Markdown table with these cells by row and column."""
    columns = list(dict.fromkeys(column for cells in rows.values() for column in cells))
    lines = [[corner, *columns], ["---", *["---:"] * len(columns)]]
    lines += [[label, *(cells.get(column, "") for column in columns)] for label, cells in rows.items()]
    print(title, "", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)
