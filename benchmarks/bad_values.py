"""Spoil simulated tables, clean them with and without `robust`, and print a Markdown table.

    python benchmarks/bad_values.py

`make evidence` does the same on real tables.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator
from scoring import parser_for, print_table

from corr_pipeline.api import clean_quietly
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.simulation.families.factor import generate_equity
from corr_pipeline.simulation.sampling import gaussian

N_SAMPLES = 160
N_FEATURES = 25
POOL = 20_000  # simulated rows, whose correlation is taken for the truth
# How each kind of simulated table comes from Gaussian rows.
KINDS = {
    "Gaussian": lambda rng, rows: rows,
    "Student's t, 5 degrees": lambda rng, rows: rows / np.sqrt(rng.chisquare(5, (len(rows), 1))),
    "Log-normal": lambda rng, rows: np.exp(0.7 * rows),
    "Five answers": lambda rng, rows: 1.0 * np.digitize(rows, [-0.5, 0.3, 1, 1.7]),
}


def spoilt(rng: Generator, rows: np.ndarray, scale: np.ndarray) -> dict[str, np.ndarray]:
    """Return the rows as they are and with each kind of fault, whose size is in true standard deviations."""
    wrong = rng.random(rows.shape) < 0.03
    errors = wrong * rng.uniform(6, 14, rows.shape) * np.sign(rng.standard_normal(rows.shape))
    positions = rng.permutation(len(rows))[:, None]
    return {
        "None": rows,
        "3% of the cells": rows + errors * scale,
        "7% of the rows": rows + (positions < 0.07 * len(rows)) * rng.normal(0, 4, len(scale)) * scale,
        "One row": rows + (positions == 0) * rng.uniform(20, 80, len(scale)) * scale,
    }


def measure(rows: np.ndarray, truth: np.ndarray, robust: bool, weights: Weights | None) -> dict[str, float]:
    """Return the squared error of a cleaning, the share of pairs that its 90% intervals hold, and if it warned."""
    cleaned = clean_quietly(rows, robust=robust, model=weights)
    truth = truth[np.ix_(cleaned.kept, cleaned.kept)]
    pairs = np.triu_indices(len(truth), 1)
    low, high = cleaned.interval(0.9)
    return {
        "error": np.mean((cleaned.correlation - truth)[pairs] ** 2),
        "held": np.mean(((low <= truth) & (truth <= high))[pairs]),
        "warned": any("decide the result" in note for note in cleaned.notes),
    }


def trials(rng: Generator, tables: Iterable[tuple[str, np.ndarray]], weights: Weights | None) -> pd.DataFrame:
    """Spoil some rows of each table. Errors are against the other rows, over the default's before the spoiling."""
    records = []
    for name, table in tables:
        rows, rest = np.split(rng.permutation(table), [N_SAMPLES])
        varying = (np.ptp(rows, axis=0) > 0) & (np.ptp(rest, axis=0) > 0)
        truth = np.corrcoef(rest[:, varying], rowvar=False)
        found = [
            {"table": name, "fault": fault, "robust": robust, **measure(given, truth, robust, weights)}
            for fault, given in spoilt(rng, rows[:, varying], table[:, varying].std(axis=0)).items()
            for robust in (False, True)
        ]
        records += [record | {"error": record["error"] / found[0]["error"]} for record in found]
    return pd.DataFrame(records)


def simulated(rng: Generator, repeats: int) -> Iterator[tuple[str, np.ndarray]]:
    for kind, observed in KINDS.items():
        for _ in range(repeats):
            yield kind, observed(rng, gaussian(rng, generate_equity(rng, N_FEATURES), POOL))


def summary(found: pd.DataFrame) -> dict[str, str]:
    default = found[~found.robust]
    robust = found[found.robust]
    return {
        "Default": f"{default.error.median():.2f}",
        "It warns": f"{default.warned.mean():.0%}",
        "Robust": f"{robust.error.median():.2f}",
        "Its worst": f"{robust.error.max():.2f}",
        "90% intervals hold, default": f"{default.held.mean():.0%}",
        "Robust intervals": f"{robust.held.mean():.0%}",
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--repeats", type=int, default=10, help="tables of each simulated kind")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    title = "Median squared error over the default's on the unspoilt rows"

    found = trials(rng, simulated(rng, args.repeats), args.model)
    groups = found.groupby(["table", "fault"], sort=False)
    print_table(f"{title}: simulated.", "Data; fault", {"; ".join(key): summary(part) for key, part in groups})


if __name__ == "__main__":
    main()
