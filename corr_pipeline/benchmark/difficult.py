"""Kinds of data on which a cleaning may fail badly, though it is good on average. A mean over all data hides them."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from corr_pipeline.benchmark.draws import Draw
from corr_pipeline.estimators.base import Array
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import log_uniform, pick
from corr_pipeline.simulation.families import FAMILIES, REALISTIC_ODDS
from corr_pipeline.simulation.processes import PROCESS_ODDS, draw_rows

_FILTERS = {"filtered": 6, "persistent": 2, "interpolated": 1, "overlapping": 1}
_PLAIN = {"gaussian": 3, "student": 1}
# the faults show at any size, and small matrices are quick
_LEAST_SERIES = 12
_MOST_SERIES = 48

Setting = tuple[str, Array, str, float]  # a family, its N x N population, a process, and T


def _population(rng: Generator, n_features: int) -> tuple[str, Array]:
    family = pick(rng, REALISTIC_ODDS)
    return family, FAMILIES[family].generate(rng, n_features)


def _filtered(rng: Generator, n_features: int) -> Setting:
    """Smoothing makes unrelated series look related, so a quarter of these populations have no structure."""
    family, matrix = ("unrelated", np.eye(n_features)) if rng.random() < 0.25 else _population(rng, n_features)
    return family, matrix, pick(rng, _FILTERS), log_uniform(rng, 100, 600)


def _wide(rng: Generator, n_features: int) -> Setting:
    n_features = max(2 * n_features, _MOST_SERIES)
    return *_population(rng, n_features), pick(rng, _PLAIN), n_features / log_uniform(rng, 3, 8)


def _nearly_singular(rng: Generator, n_features: int) -> Setting:
    """Up to a quarter of the series are sums of three others, but for 0.01% to 1% of their variance."""
    n_sums = int(rng.integers(1, n_features // 4 + 1))
    family, matrix = _population(rng, n_features - n_sums)
    parts = rng.permuted(np.tile(np.arange(len(matrix)) < 3, (n_sums, 1)), axis=1)
    mixing = np.vstack([np.eye(len(matrix)), parts])
    own = np.where(np.arange(n_features) < len(matrix), 0, log_uniform(rng, 1e-4, 1e-2))
    matrix = unit_diagonal(unit_diagonal(mixing @ matrix @ mixing.T) + np.diag(own))
    return family, matrix, pick(rng, _PLAIN), n_features * log_uniform(rng, 1, 8)


def _small(rng: Generator, _: int) -> Setting:
    return *_population(rng, int(rng.integers(3, 9))), pick(rng, PROCESS_ODDS), log_uniform(rng, 8, 30)


KINDS: dict[str, tuple[Callable[[Generator, int], Setting], str]] = {
    "filtered": (_filtered, "smoothed or band-passed time series"),
    "wide": (_wide, "three to eight times as many series as rows"),
    "nearly singular": (_nearly_singular, "series that are almost sums of others"),
    "small": (_small, "up to 8 series and 30 rows"),
}


def difficult_draws(kind: str, seed: int, n_features: int, count: int) -> Iterator[Draw]:
    """Yield samples of one of ``KINDS``, each of a new population whose size is as near to N as the kind allows."""
    for index in range(count):
        rng = np.random.default_rng([seed, index, *kind.encode()])
        family, matrix, process, n_samples = KINDS[kind][0](rng, min(max(n_features, _LEAST_SERIES), _MOST_SERIES))
        yield Draw(index, family, process, *draw_rows(rng, process, matrix, int(n_samples)))
