"""From scores by sample row to means by group, with standard errors."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from corr_pipeline.benchmark.draws import MATRIX_LOSSES
from corr_pipeline.benchmark.losses import LOSSES
from corr_pipeline.estimators.base import Array

# The table holds the logarithms of the losses of matrices, which differ by orders of magnitude between populations.
_PAIRED = (*LOSSES, *(f"log_{loss}" for loss in MATRIX_LOSSES))
_Q_BINS = {0.1: "up to 0.1", 0.5: "0.1 to 0.5", 1: "0.5 to 1", 4: "1 to 4", np.inf: "above 4"}
_N_BINS = {10: "up to 10", 50: "11 to 50", 200: "51 to 200", np.inf: "above 200"}


def clustered_mean(values: Array, clusters: np.ndarray) -> tuple[Array, Array]:
    """Each column's mean and its standard error, where rows of one cluster may be dependent. One cluster gives NaN."""
    mean = values.mean(axis=0)
    labels, positions = np.unique(clusters, return_inverse=True)
    if len(labels) < 2:
        return mean, np.full_like(mean, np.nan)
    residuals = np.zeros((len(labels), values.shape[1]))
    np.add.at(residuals, positions, values - mean)
    return mean, np.sqrt(np.sum(residuals**2, axis=0) * len(labels) / (len(labels) - 1)) / len(values)


def summarise(keys: pd.DataFrame, scores: pd.DataFrame, by: Collection[str], rivals: Collection[str]) -> pd.DataFrame:
    """Return a row for each group, method and measure. ``scores`` has a (method, measure) column for each pair.

    A network's losses are also set against the best of the ``rivals`` in the group: ``excess`` is the mean of their
    difference row by row, so that ``excess_se`` is free of how hard each population is.
    """
    columns = list(scores.columns)
    values = scores.to_numpy()
    clusters = keys.population_id.to_numpy()
    rows = []
    for grouping, group, members in _groups(keys, by):
        part = values[members]
        ids = clusters[members]
        means, errors = clustered_mean(part, ids)
        shared = {"by": grouping, "group": group, "n_rows": len(part), "n_populations": len(set(ids))}
        for column, (method, measure) in enumerate(columns):
            row = {**shared, "method": method, "measure": measure, "mean": means[column], "se": errors[column]}
            if method not in rivals and measure in _PAIRED:
                peers = [index for index, pair in enumerate(columns) if pair[0] in rivals and pair[1] == measure]
                best = peers[np.nanargmin(means[peers])]
                (excess,), (error,) = clustered_mean(part[:, [column]] - part[:, [best]], ids)
                row |= {"rival": columns[best][0], "rival_mean": means[best], "excess": excess, "excess_se": error}
            rows.append(row)
    order = ["by", "group", "method", "measure", "mean", "se", "n_rows", "n_populations"]
    return pd.DataFrame(rows, columns=[*order, "rival", "rival_mean", "excess", "excess_se"])


def _groups(keys: pd.DataFrame, by: Collection[str]) -> Iterator[tuple[str, str, np.ndarray]]:
    keys = keys.assign(
        q=pd.cut(keys.n_features / keys.n_samples, [0, *_Q_BINS], labels=list(_Q_BINS.values())),
        n_features=pd.cut(keys.n_features, [0, *_N_BINS], labels=list(_N_BINS.values())),
    )
    yield "all", "all", np.arange(len(keys))
    for grouping in by:
        for group, part in keys.groupby(grouping, observed=True):
            yield grouping, str(group), part.index.to_numpy()
