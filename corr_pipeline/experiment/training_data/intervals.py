"""Simulated tables that are cleaned as a user's would be, to train the interval network and to check its coverage."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from corr_pipeline.api import estimate_matrix, estimate_table
from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.uncertainty.intervals import features_of, intervals
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, fisher_z
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.intervals import KINDS, LEVELS
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.training_data.samples import draw_n_samples
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation import incomplete
from corr_pipeline.simulation.draws import Odds, count_up_to, log_uniform, pick, roughen
from corr_pipeline.simulation.families import FAMILIES, REALISTIC_ODDS
from corr_pipeline.simulation.families.structured import graphs
from corr_pipeline.simulation.processes import PROCESS_ODDS, WITH_MEMORY, draw_rows

# Real rows are seldom Gaussian, and an interval suffers more from that than an estimate does.
_ODDS = PROCESS_ODDS | {"gaussian": 30, "student": 6, "wild_days": 12, "skewed": 9, "groups": 8, "mostly_zero": 10}
_ODDS |= {"persistent": 20, "overlapping": 4}
# of a table
_RANDOM_PAIRS = 96
_STRONG_PAIRS = 48
_NEGLIGIBLE = 0.5  # standard errors: a weaker correlation counts as no link
TRAINING, VALIDATION, CHECK = range(3)  # streams of tables


def partials(matrix: Array) -> Array:
    """Return the partial correlations of an N x N matrix, with −1 on the diagonal."""
    return -unit_diagonal(np.linalg.inv(matrix))


def _population(rng: Generator, n: int) -> tuple[Array, Odds]:
    """A population with the odds of its processes. Many have exact zeros, where a false link can be told."""
    family = pick(rng, REALISTIC_ODDS)
    kind = rng.random()
    size = max(int(n * log_uniform(rng, 1, 4)) if n < 60 else n, 12)  # real tables hold a part of what is measured
    chosen = rng.permutation(size)[:n]
    population = FAMILIES[family].generate(rng, size)[np.ix_(chosen, chosen)]
    if kind < 0.13 and n > 5:
        return graphs.undirected(rng, n), _ODDS
    if kind < 0.23:  # its strongest direct links alone
        links = partials(0.9 * population + 0.1 * np.eye(n)) * (1 - np.eye(n))
        links *= np.abs(links) >= np.quantile(np.abs(links), 1 - min(log_uniform(rng, 0.3, 8) / n, 0.7))
        diagonal = max(1, np.linalg.eigvalsh(links)[-1] + log_uniform(rng, 0.03, 0.5))
        return unit_diagonal(np.linalg.inv(diagonal * np.eye(n) - links)), _ODDS
    if kind < 0.27:  # unrelated groups
        groups = rng.integers(int(log_uniform(rng, 2, 2 * n)), size=n)
        return population * (groups[:, None] == groups), _ODDS
    if kind < 0.32:  # a few lone links, which cleaning may erase
        lone = np.eye(n)
        ends = 2 * np.arange(count_up_to(rng, n / 2) - (rng.random() < 0.15))
        lone[ends, ends + 1] = lone[ends + 1, ends] = rng.uniform(-0.95, 0.95, len(ends)) * rng.uniform(0.3, 1)
        return lone, _ODDS
    population = now_and_then_plain(rng, population)
    if rng.random() < 0.5:  # a real matrix follows no model exactly, and cleaning smooths its many weak links away
        population = roughen(rng, population, n + log_uniform(rng, 200, 3000))
    return now_and_then_steep(rng, population, family, _ODDS)


def _prior(rng: Generator, truth: Array) -> Array:
    """The matrix of a related population: anything from nearly the truth to a poor guess."""
    n = len(truth)
    share = rng.uniform(0, 1) ** 3
    other = _population(rng, n)[0] if rng.random() < 0.5 else np.eye(n)
    related = unit_diagonal((1 - share) * truth + share * other + 1e-4 * np.eye(n))
    return roughen(rng, related, n + log_uniform(rng, 30, 5000))


def draw_cleaned(rng: Generator, weights: Weights) -> tuple[Estimation, Array]:
    """Return the result of cleaning one simulated table or its matrix, and the true correlation of the kept series."""
    keep = rng.random() < 0.15
    size = rng.random()
    form = rng.random()
    n = int(log_uniform(rng, *((2, 12) if size < 0.12 else (10, 70) if size < 0.95 - 0.4 * keep else (70, 250))))
    population, odds = _population(rng, n)
    n_samples = int(log_uniform(rng, 40, 600) if rng.random() < 0.3 else np.clip(draw_n_samples(rng, n), 4, 8000))
    process = pick(rng, odds)
    values, truth = draw_rows(rng, process, population, n_samples + 10 * (process in WITH_MEMORY))
    if form < 0.1 and 2 < n <= 70 and 30 <= n_samples <= 600:
        values = incomplete.with_gaps(rng, values)
    kept = np.nanstd(values, axis=0) > 1e-9
    values = values[:, kept]
    truth = truth[np.ix_(kept, kept)]
    options: dict[str, Any] = {"model": weights, "eigenvectors": "keep" if keep else "auto"}
    if rng.random() < 0.1 and 2 <= len(truth) <= 70:
        options["prior"] = _prior(rng, truth)
    with suppress(CorrPipelineError):  # such as for a table of rare events in which nothing happened
        if form > 0.75 and process in ("gaussian", "discrete", "groups") and len(truth) > 1:
            cleaned = estimate_matrix(np.corrcoef(values.T), len(values), **options)
        else:
            cleaned = estimate_table(values, mend_prices=False, **options)
        if len(cleaned.series.kept) > 1:
            return cleaned, truth[np.ix_(cleaned.series.kept, cleaned.series.kept)]
    return draw_cleaned(rng, weights)


def examples(rng: Generator, cleaned: Estimation, truth: Array) -> Iterator[Array]:
    """Yield a P x (F + 2) array for each kind: features, the error in standard errors, and 1 where there is no link.

    Pairs are chosen by what was seen, never by their truth, so the errors keep their law given the features.
    """
    first, second = np.triu_indices(len(truth), 1)
    for partial, true in enumerate([truth, partials(truth)]):
        features = features_of(cleaned, bool(partial))
        every = Pairs(features.view, first, second)
        ranked = np.argsort(-np.abs(every.estimate + every.unshrunk))
        ranks = len(first) ** rng.random(_STRONG_PAIRS) - 1  # the strongest come several times
        chosen = np.r_[ranked[ranks.astype(int)][: 8 * len(truth)], rng.permutation(len(first))[:_RANDOM_PAIRS]]
        pairs = Pairs(features.view, first[chosen], second[chosen])
        precision = np.where(pairs.estimate < 0, -1, 1) * pairs.n_samples**0.5
        wanted = fisher_z(true[pairs.first, pairs.second]) * precision
        error = wanted - fisher_z(pairs.estimate) * precision
        yield np.column_stack([features.of(pairs), error, wanted < _NEGLIGIBLE]).astype(np.float32)


def draw_examples(weights: Weights, seed: int, stream: int, tables: range) -> dict[str, Array]:
    """Return the examples of each kind from some tables of a stream."""
    generators = (np.random.default_rng([seed, stream, table]) for table in tables)
    drawn = zip(*(examples(rng, *draw_cleaned(rng, weights)) for rng in generators), strict=True)
    return dict(zip(KINDS, map(np.concatenate, drawn), strict=True))


def coverage(weights: Weights, n_tables: int = 60, seed: int = 0) -> pd.DataFrame:
    """Return the share of pairs whose interval holds the truth, by stated level and kind, on tables new to training."""
    shares = np.zeros((len(LEVELS), len(KINDS)))
    for table in range(n_tables):
        cleaned, truth = draw_cleaned(np.random.default_rng([seed, CHECK, table]), weights)
        upper = np.triu_indices(len(truth), 1)
        for partial, true in enumerate([truth, partials(truth)]):
            for row, level in enumerate(LEVELS):
                low, high = intervals(cleaned, level, bool(partial))
                shares[row, partial] += np.mean(((low <= true) & (true <= high))[upper]) / n_tables
    return pd.DataFrame(shares, index=pd.Index(LEVELS, name="stated"), columns=list(KINDS))
