"""Compare ``clean_groups`` with its peers on real sets of groups, count its false findings, or time it.

    python benchmarks/groups.py --rows FILE... --series FILE...
    python benchmarks/groups.py --null 40
    python benchmarks/groups.py --speed 25 100

Each file has a column "group". Each estimate sees up to 75 rows of a group, and is scored on that group's other rows.
"""

import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scoring import geometric_mean, parser_for, print_table
from sklearn.covariance import ledoit_wolf

from corr_pipeline.api import clean_quietly
from corr_pipeline.errors import DataWarning
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.groups.tangent import from_tangent, mean_whitening, to_tangent
from corr_pipeline.losses import gaussian_loss
from corr_pipeline.rescaling import unit_diagonal

N_GROUPS, N_SAMPLES, SIZES = 12, 75, (30, 60)
TAILS = {"Student's t, 5 degrees of freedom": 5, "Student's t, 3 degrees of freedom": 3}
REFERENCE = "Linear, to the pool"
Shrinker = Callable[[np.ndarray], list[np.ndarray]]  # from rows to an estimate for each strength of shrinkage


def cross_validated(shrinker: Shrinker, rows: np.ndarray) -> np.ndarray:
    """Return the estimate whose strength does best in five contiguous folds."""
    losses = [
        [gaussian_loss(each, rows[fold].T @ rows[fold] / len(fold)) for each in shrinker(np.delete(rows, fold, axis=0))]
        for fold in np.array_split(np.arange(len(rows)), 5)
    ]
    return unit_diagonal(shrinker(rows)[np.sum(losses, axis=0).argmin()])


def linear(others: list[np.ndarray]) -> Shrinker:
    pool = unit_diagonal(ledoit_wolf(np.vstack(others))[0])
    return lambda rows: [share * pool + (1 - share) * rows.T @ rows / len(rows) for share in np.linspace(0.05, 1, 12)]


def posce(others: list[np.ndarray]) -> Shrinker:
    """PoSCE (Rahim, Thirion and Varoquaux 2019): Λ (Λ + λI)⁻¹ d, for Ledoit–Wolf's matrix d in the tangent space.

    That is taken at the others' geometric mean. Λ is their dispersion in it: the directions that hold 70% of it, and
    the rest spread evenly.
    """
    matrices = np.array([ledoit_wolf(rows)[0] for rows in others])
    whitening = mean_whitening(matrices)
    tangents = to_tangent(matrices, whitening).reshape(len(others), -1)
    _, singular, directions = np.linalg.svd(tangents, full_matrices=False)
    variances = singular**2 / len(others)
    n_entries = len(whitening) * (len(whitening) + 1) / 2
    count = 1 + np.searchsorted(np.cumsum(variances), 0.7 * variances.sum())
    even = variances[count:].sum() / n_entries
    strong = variances[:count]
    directions = directions[:count]

    def shrinker(rows: np.ndarray) -> list[np.ndarray]:
        tangent = to_tangent(ledoit_wolf(rows)[0], whitening).ravel()
        found = []
        for noise in variances.sum() / n_entries * np.geomspace(1e-3, 30, 12):
            kept, more = even / (even + noise), (strong + even) / (strong + even + noise)
            shrunk = kept * tangent + ((more - kept) * (directions @ tangent)) @ directions
            found.append(from_tangent(shrunk.reshape(whitening.shape), whitening))
        return found

    return shrinker


def scores(groups: list[np.ndarray], rng: np.random.Generator, weights: Weights | None) -> pd.DataFrame:
    """Return each method's loss and squared error on each group of one cohort of each size."""
    n_samples, found = min(N_SAMPLES, min(map(len, groups)) // 2), defaultdict(list)
    for size in SIZES:
        halves = [np.split(groups[index], [n_samples]) for index in rng.permutation(len(groups))[:N_GROUPS]]
        varying = np.flatnonzero(np.min([half.std(axis=0) for pair in halves for half in pair], axis=0) > 1e-6)
        chosen = rng.permutation(varying)[:size]
        seen = [((rows - rows.mean(axis=0)) / np.maximum(rows.std(axis=0), 1e-6))[:, chosen] for rows, _ in halves]
        together = clean_groups_quietly(seen, model=weights)
        for index, (rows, (_, rest)) in enumerate(zip(seen, halves, strict=True)):
            others, unseen = seen[:index] + seen[index + 1 :], np.corrcoef(rest[:, chosen].T)
            estimates = {
                "`clean_groups`": together[index].correlation,
                "`clean`": clean_quietly(rows, model=weights).correlation,
                "PoSCE": cross_validated(posce(others), rows),
                "Ledoit–Wolf": unit_diagonal(ledoit_wolf(rows)[0]),
                REFERENCE: cross_validated(linear(others), rows),
            }
            for name, estimate in estimates.items():
                found["loss", name].append(gaussian_loss(estimate, unseen))
                found["squared", name].append(np.sum((estimate - unseen) ** 2))
    return pd.DataFrame(found)


def accuracy(files: dict[Path, bool], rng: np.random.Generator, weights: Weights | None) -> None:
    losses, errors = {}, {}
    for path, in_order in files.items():
        groups = [rows.drop(columns="group").to_numpy(float) for _, rows in pd.read_parquet(path).groupby("group")]
        found = scores(groups if in_order else [rng.permutation(rows) for rows in groups], rng, weights)
        losses[path.stem] = found["loss"].sub(found["loss"][REFERENCE], axis=0).median().drop(REFERENCE)
        errors[path.stem] = found["squared"].sum() / found["squared"][REFERENCE].sum()
    losses["Mean"], errors["Mean"] = pd.DataFrame(losses).mean(axis=1), pd.DataFrame(errors).T.apply(geometric_mean)
    print_table(
        "Against linear shrinkage towards the others' pool: the median loss less its, and squared error over its.",
        "Set",
        {row: {name: f"{each:+.3f} / {errors[row][name]:.2f}" for name, each in losses[row].items()} for row in losses},
    )


def null_cohort(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Return four groups of 100 rows and 15 uncorrelated series."""
    tables = rng.standard_normal((4, 100, 15))
    if kind == "One wild row":
        tables[0, 5] *= rng.choice([5, 10, 30, 1000])
    elif kind in TAILS:
        tables /= np.sqrt(rng.chisquare(TAILS[kind], (4, 100, 1)))
    return tables


def false_findings(n_cohorts: int, rng: np.random.Generator, weights: Weights | None) -> None:
    cells = {}
    for kind in ("Gaussian", *TAILS, "One wild row"):
        counts: dict[str, int] = defaultdict(int)
        for _ in range(n_cohorts):
            groups = clean_groups_quietly(null_cohort(kind, rng), model=weights)
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                counts["Direct links"] += not groups.common.edges().empty
                counts["Marginal links"] += not groups.common.edges(partial=False).empty
                counts["One group against one"] += not groups.compare(0, 1).empty
                counts["Two against two"] += not groups.compare([0, 1], [2, 3]).empty
        cells[kind] = {name: str(count) for name, count in counts.items()}
    print_table(f"Simulated cohorts, of {n_cohorts}, with a false finding at a rate of 5%.", "Rows", cells)


def speed(counts: list[int], rng: np.random.Generator, weights: Weights | None) -> None:
    loadings, cells = rng.normal(0, 0.4, (8, 200)), {}
    clean_groups_quietly(rng.standard_normal((2, 30, 20)), model=weights)  # loads the weights and the libraries
    for count in counts:
        own = loadings + rng.normal(0, 0.1, (count, *loadings.shape))
        subjects = rng.standard_normal((count, 150, len(loadings))) @ own + rng.standard_normal((count, 150, 200))
        start = time.process_time()
        _ = [clean_quietly(rows, model=weights).correlation for rows in subjects]
        middle = time.process_time()
        _ = [each.correlation for each in clean_groups_quietly(subjects, model=weights).values()]
        apart, together = middle - start, time.process_time() - middle
        cells[str(count)] = {
            "One by one": f"{apart:.1f}",
            "Together": f"{together:.1f}",
            "Ratio": f"{together / apart:.2f}",
        }
    print_table("CPU seconds for simulated subjects of 200 series and 150 rows.", "Subjects", cells)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--rows", nargs="+", type=Path, default=[], help="Parquet files of independent rows")
    parser.add_argument("--series", nargs="+", type=Path, default=[], help="Parquet files of time series")
    parser.add_argument("--null", type=int, metavar="COHORTS", help="count false findings in so many cohorts")
    parser.add_argument("--speed", nargs="+", type=int, metavar="SUBJECTS", help="time cohorts of these sizes")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    if files := dict.fromkeys(args.rows, False) | dict.fromkeys(args.series, True):
        accuracy(files, rng, args.model)
    if args.null:
        false_findings(args.null, rng, args.model)
    if args.speed:
        speed(args.speed, rng, args.model)


if __name__ == "__main__":
    main()
