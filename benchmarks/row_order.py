"""Compare the settings of `row_order` on real tables in several orders, and on real time series.

    python benchmarks/row_order.py --series FILE...

The tables are those of `make evidence`. A time series has a row for each time, oldest first, and holds no prices.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scoring import complete_table, geometric_mean, parser_for, print_table
from sklearn.covariance import ledoit_wolf

from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.evidence.tables import chosen_tables
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.rescaling import unit_diagonal

SETTINGS = ("auto", "time")
TABLE_ROWS, TABLE_SERIES = 80, 30
STRETCH, LATER_ROWS, STRETCH_SERIES = 150, 300, (10, 40)
_FLOOR = 1e-5  # under a mean squared error, so that rounding does not decide a table of exact relations


def varying_series(rng: Generator, seen: np.ndarray, unseen: np.ndarray, most: int) -> np.ndarray:
    """Return the positions of some series that vary in both parts, in a random order."""
    return rng.permutation(np.flatnonzero((np.ptp(seen, axis=0) > 0) & (np.ptp(unseen, axis=0) > 0)))[:most]


def cleaned_matrix(rows: np.ndarray, row_order: str, weights: Weights | None) -> np.ndarray:
    """Return the matrix of all series. One that is dropped counts as uncorrelated."""
    cleaned = clean_quietly(rows, row_order=row_order, model=weights)
    matrix = np.eye(rows.shape[1])
    matrix[np.ix_(cleaned.kept, cleaned.kept)] = cleaned.correlation
    return matrix


def table_errors(rng: Generator, table: np.ndarray, weights: Weights | None) -> Iterator[dict[str, object]]:
    """Yield the squared error over the raw sample's, for the same rows in each order and with each setting."""
    taken = np.sort(rng.permutation(len(table))[:TABLE_ROWS])
    seen = table[taken]
    unseen = np.delete(table, taken, axis=0)
    series = varying_series(rng, seen, unseen, TABLE_SERIES)
    if len(series) < 2:
        return
    rows = seen[:, series]
    target = np.corrcoef(unseen[:, series].T)
    raw_error = np.mean((np.corrcoef(rows.T) - target) ** 2) + _FLOOR
    orders = {
        "Shuffled": rng.permutation(rows),
        "As in the source": rows,
        "Sorted by a column": rows[np.argsort(rows[:, 0], kind="stable")],
    }
    for (order, ordered), setting in product(orders.items(), SETTINGS):
        error = np.mean((cleaned_matrix(ordered, setting, weights) - target) ** 2) + _FLOOR
        yield {"order": order, "setting": setting, "ratio": error / raw_error}


def stretch_losses(rng: Generator, table: np.ndarray, n_features: int, weights: Weights | None) -> dict[str, float]:
    """Return each setting's loss less Ledoit–Wolf's, on the rows that follow a random stretch."""
    start = rng.integers(len(table) - STRETCH - LATER_ROWS + 1)
    seen, unseen = np.split(table[start : start + STRETCH + LATER_ROWS], [STRETCH])
    series = varying_series(rng, seen, unseen, n_features)
    rows = seen[:, series]
    target = np.corrcoef(unseen[:, series].T)
    linear = gaussian_loss(unit_diagonal(ledoit_wolf(standardise(rows)[0])[0]), target)
    return {setting: gaussian_loss(cleaned_matrix(rows, setting, weights), target) - linear for setting in SETTINGS}


def compare_on_tables(rng: Generator, tables: Iterable[np.ndarray], weights: Weights | None) -> None:
    errors = [list(table_errors(rng, table, weights)) for table in tables]
    found = pd.DataFrame([row for rows in errors for row in rows])
    cells: dict[str, dict[str, str]] = {}
    for (order, setting), ratios in found.groupby(["order", "setting"], sort=False)["ratio"]:
        cells.setdefault(order, {})[f'`"{setting}"`'] = f"{geometric_mean(ratios):.2f} ({np.mean(ratios > 2):.1%})"
    title = f"Squared error over the raw sample's on {sum(map(bool, errors))} tables, and the share that are over 2."
    print_table(title, "Order of the rows", cells)


def compare_on_series(rng: Generator, paths: Sequence[Path], repeats: int, weights: Weights | None) -> None:
    cells = {}
    for path in paths:
        table = complete_table(path)
        draws = [stretch_losses(rng, table, size, weights) for size, _ in product(STRETCH_SERIES, range(repeats))]
        cells[path.stem] = {
            f'`"{setting}"`': f"{losses.median():+.3f} ({losses.max():+.2f})"
            for setting, losses in pd.DataFrame(draws).items()
        }
    print_table("Loss on the following rows less Ledoit–Wolf's: the median draw, and the worst.", "Series", cells)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--series", nargs="+", type=Path, default=[], metavar="FILE", help="of at least 450 rows")
    parser.add_argument("--n-tables", type=int, help="how many of the tables to use (default: all)")
    parser.add_argument("--repeats", type=int, default=8, help="stretches of each time series at each size")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    tables = (table.values for table in islice(chosen_tables(args.seed), args.n_tables))
    compare_on_tables(rng, tables, args.model)
    if args.series:
        compare_on_series(rng, args.series, args.repeats, args.model)


if __name__ == "__main__":
    main()
