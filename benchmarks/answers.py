"""Score the imputer, the regressor and the monitor on real tables, beside scikit-learn's tools.

    python benchmarks/answers.py FILE...

A file has several hundred independent rows. Series with gaps are left out. Each task draws its own rows and series.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator
from scoring import complete_table, print_table
from sklearn.covariance import EllipticEnvelope
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import ElasticNetCV, RidgeCV

import corr_pipeline as cp

MOST_UNSEEN = 1000
N_TARGETS = 3
RATE = 0.01


def split(rng: Generator, table: np.ndarray, n_rows: int, n_series: int) -> tuple[np.ndarray, np.ndarray]:
    """Return some rows to learn from and others to test on, in the units of the former."""
    rows = table[rng.permutation(len(table))[: n_rows + MOST_UNSEEN]]
    varies = (np.ptp(rows[: n_rows // 2], axis=0) > 0) & (np.ptp(rows[n_rows:], axis=0) > 0)
    rows = rng.permutation(rows[:, varies], axis=1)[:, :n_series]
    rows = (rows - rows[:n_rows].mean(axis=0)) / rows[:n_rows].std(axis=0)
    return rows[:n_rows], rows[n_rows:]


def imputing(rng: Generator, table: np.ndarray) -> dict[str, float]:
    """Return our squared error over each peer's, on a fifth of the cells of 100 rows of 25 series."""
    rows = split(rng, table, 100, 25)[0]
    given = np.where(rng.random(rows.shape) < 0.2, np.nan, rows)
    imputers = [cp.DenoisedImputer(), IterativeImputer(), KNNImputer(weights="distance")]
    ours, *theirs = (np.sum((imputer.fit_transform(given) - rows) ** 2) for imputer in imputers)
    return {type(peer).__name__: ours / error for peer, error in zip(imputers[1:], theirs, strict=True)}


def predicting(rng: Generator, table: np.ndarray) -> dict[str, float]:
    """Return the same for one series from 50 others, and the share of its values within 1.645 stated deviations."""
    seen, unseen = split(rng, table, 100, 51)
    mean, std = cp.DenoisedRegressor().fit(seen[:, 1:], seen[:, 0]).predict(unseen[:, 1:], return_std=True)
    found = {"coverage": np.mean(np.abs(mean - unseen[:, 0]) <= 1.645 * std)}
    for peer in (RidgeCV(np.geomspace(1e-3, 1e4, 29)), ElasticNetCV(tol=1e-3)):
        theirs = peer.fit(seen[:, 1:], seen[:, 0]).predict(unseen[:, 1:])
        found[type(peer).__name__] = np.sum((mean - unseen[:, 0]) ** 2) / np.sum((theirs - unseen[:, 0]) ** 2)
    return found


def monitoring(rng: Generator, table: np.ndarray) -> list[dict[str, object]]:
    """Return the rates of alarms from 150 reference rows of 20 series. A fault moves three by four deviations."""
    sound, unseen = split(rng, table, 150, 20)
    fault = np.zeros(sound.shape[1])
    fault[:3] = 4 * unseen[:, :3].std(axis=0) * rng.choice([-1, 1], 3)
    references = {
        "Sound": sound,
        "5% of rows have the fault": sound + fault * (rng.permutation(len(sound)) < 0.05 * len(sound))[:, None],
        "1% of cells are 10 deviations off": sound + rng.choice([-10, 0, 10], sound.shape, p=[0.005, 0.99, 0.005]),
    }
    found: list[dict[str, object]] = []
    for kind, reference in references.items():
        rates = {}
        monitors = {
            "ours": cp.DenoisedEnvelope(RATE),
            "EllipticEnvelope": EllipticEnvelope(contamination=RATE, support_fraction=0.9, random_state=0),
        }
        for name, monitor in monitors.items():
            monitor.fit(reference)
            rates[f"False alarms, {name}"] = np.mean(monitor.predict(unseen) == -1)
            rates[f"Missed, {name}"] = np.mean(monitor.predict(unseen + fault) == 1)
        found.append({"reference": kind, **rates})
    return found


def print_ratios(ratios: pd.DataFrame) -> None:
    rows = {
        str(peer): {
            "Median": f"{ratio.median():.2f}",
            "Tables won": f"{(ratio < 1).sum()} of {len(ratio)}",
            "Worst": f"{ratio.max():.2f} ({ratio.idxmax()})",
        }
        for peer, ratio in ratios.items()
    }
    print_table("Our squared error divided by the peer's.", "Peer", rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    rng = np.random.default_rng(args.seed)
    ratios = {}
    coverage = {}
    alarms = []
    with warnings.catch_warnings(action="ignore"):  # the peers often do not converge
        for path in args.files:
            table = complete_table(path)
            predictions = pd.DataFrame([predicting(rng, table) for _ in range(N_TARGETS)])
            coverage[path.stem] = predictions.pop("coverage").mean()
            ratios[path.stem] = imputing(rng, table) | np.exp(np.log(predictions).mean()).to_dict()
            alarms += monitoring(rng, table)

    print_ratios(pd.DataFrame(ratios).T)
    covered = pd.Series(coverage)
    print(
        f"Targets within 1.645 deviations: {covered.mean():.1%}, by table {covered.min():.0%} to {covered.max():.0%}.\n"
    )
    rows = {
        str(kind): {name: f"{part[name].mean():.1%}" for name in sorted(part.columns.drop("reference"))}
        | {"Most false alarms, ours": f"{part['False alarms, ours'].max():.1%}"}
        for kind, part in pd.DataFrame(alarms).groupby("reference", sort=False)
    }
    print_table(f"Each monitor at its own limit for {RATE:.0%} of false alarms.", "Reference", rows)


if __name__ == "__main__":
    main()
