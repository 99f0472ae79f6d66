"""Finding the classes of assets in a table of returns, such as shares, bonds, and a market that closes earlier.

A class has one *market*, the average of its members' standardised returns, and one level of volatility.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array
from corr_pipeline.finance.forecast.absence import FEWEST_PEERS, absence
from corr_pipeline.finance.prices.faults.late_closes import late_series

_RELATED = 0.3  # the correlation of their markets from which two like groups of one size are one class
_TIED = 0.75  # from this one in either direction any two are, as an inverse or leveraged fund and its index
_LIKE_VOLATILITY = 2.0  # a ratio
_STRAY = 0.025  # a group of less than this share of another may join it with no correlation at all
_ESTABLISHED = 60  # returns, or half of the rows, that a series needs to make a class of its own
_MOST_CLUSTERED = 200
_MOST_CLASSES = 16


class AssetClass(NamedTuple):
    """The positions of some series, and the ``weights`` whose product with their returns is their market."""

    members: np.ndarray
    weights: Array


def asset_classes(values: Array) -> list[AssetClass]:
    """Split T x N returns, with NaN for gaps, into classes. The series' order and their common unit do not matter."""
    seen = ~np.isnan(values)
    deviations = np.nan_to_num(values - np.nanmean(values, axis=0))
    unit = np.abs(deviations).sum(axis=0) / seen.sum(axis=0)
    scores = np.clip(deviations / unit, -4, 4)
    scores /= np.linalg.norm(scores, axis=0)
    labels, signs = _cluster(scores, np.log(unit))
    labels = _without_doubtful_classes(labels, values)
    ranks = np.argsort(np.lexsort((np.bincount(labels, unit), -np.bincount(labels))))
    labels = np.minimum(ranks[labels], _MOST_CLASSES - 1)  # the smallest classes share one level
    found = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        late = late_series(values[:, members] * signs[members])
        for part in filter(len, (members[~late], members[late])):
            weights = signs[part] / unit[part] / len(part)
            found.append(AssetClass(part, weights if (signs[part].sum() or weights.sum()) > 0 else -weights))
    return found


def _without_doubtful_classes(labels: np.ndarray, values: Array) -> np.ndarray:
    """Merge into the largest class each one that consists of a series or two that are new or suspended.

    Gaps make a series look unrelated to the rest. It would enter and leave a class of its own from day to day, and in
    that class pass for a hedge.
    """
    counts = np.sum(~np.isnan(values), axis=0)
    established = (counts >= min(_ESTABLISHED, len(values) / 2)) & (absence(values) == 0)
    sizes = np.bincount(labels)
    doubtful = (sizes < FEWEST_PEERS) & (np.bincount(labels, established) == 0)
    if doubtful.all():
        return labels
    return np.where(doubtful[labels], np.argmax(sizes * ~doubtful), labels)


def _affinity(correlation: Array, volatility_gap: Array, size_ratio: Array, n_samples: int) -> Array:
    """Return the size of the correlation between two groups' markets if they are one class, and else −1.

    A few series beside many of like volatility need little correlation: they are far more often defensive shares than
    another kind of asset. Each doubling of the ratio of volatilities beyond two asks for 0.6 more.
    """
    unlike = np.maximum(np.abs(volatility_gap) / np.log(_LIKE_VOLATILITY) - 1, 0)
    share = np.minimum(size_ratio, 1 / size_ratio)
    related = max(_RELATED, 3 / np.sqrt(n_samples))  # in a short table, chance alone would reach it
    needed = related * (np.sqrt(share) + 2 * unlike - np.maximum(1 - share / _STRAY, 0))
    return np.where((correlation > needed) | (np.abs(correlation) > _TIED), np.abs(correlation), -1)


def _cluster(scores: Array, logs: Array) -> tuple[np.ndarray, Array]:
    """Merge the most correlated groups in turn, and return each series' group and the sign of its loading in it.

    ``scores`` are T x N returns of unit length, and ``logs`` their N log volatilities. Of many series, a sample across
    the volatilities is merged, and the others join the groups that it forms.
    """
    n_features = len(logs)
    n = min(n_features, _MOST_CLUSTERED)
    chosen = np.argsort(logs)[np.linspace(0, n_features - 1, n).round().astype(int)]
    gram = scores[:, chosen].T @ scores[:, chosen]
    belongs = np.eye(n)
    level = logs[chosen]
    lengths = np.ones(n)
    sizes = np.ones(n)
    left = np.ones(n, dtype=bool)
    table = _affinity(gram, level[:, None] - level, sizes, len(scores))
    np.fill_diagonal(table, -1)
    while table.max() > 0:
        a, b = np.unravel_index(table.argmax(), table.shape)
        sign = -1 if gram[a, b] < -_TIED * lengths[a] * lengths[b] else 1
        gram[a] += sign * gram[b]
        gram[:, a] += sign * gram[:, b]
        belongs[a] += sign * belongs[b]
        level[a] = (sizes[a] * level[a] + sizes[b] * level[b]) / (sizes[a] + sizes[b])
        lengths[a] = np.sqrt(gram[a, a])
        sizes[a] = sizes[a] + sizes[b]
        left[b] = False
        affinity = _affinity(gram[a] / (lengths[a] * lengths), level[a] - level, sizes[a] / sizes, len(scores))
        table[a] = table[:, a] = np.where(left, affinity, -1)
        table[a, a] = table[b] = table[:, b] = -1
    correlation = (belongs[left] @ scores[:, chosen].T / lengths[left, None]) @ scores
    affinity = _affinity(correlation, level[left, None] - logs, sizes[left, None] * n_features / n, len(scores))
    # Among many small groups, one would be nearest by chance. So a group's size counts in its favour.
    labels = (affinity * np.sqrt(sizes[left, None])).argmax(axis=0)
    signs = np.where(correlation[labels, np.arange(n_features)] < -_TIED, -1.0, 1.0)
    labels[affinity.max(axis=0) < 0] = left.sum()
    labels[chosen] = np.abs(belongs[left]).argmax(axis=0)
    signs[chosen] = belongs[left].sum(axis=0)
    return labels, signs
