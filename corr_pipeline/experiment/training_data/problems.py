"""The pair network's examples. They are drawn afresh at every step, each batch from a stream of its own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from corr_pipeline.cleaning.observe.sample import subset
from corr_pipeline.cleaning.patches.samples import draw_patches
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.cleaning.stages.pairs import pair_problem
from corr_pipeline.cleaning.stages.relations import count_relations, hidden, set_aside
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.rows import Row, unpack_matrix
from corr_pipeline.experiment.training_data import samples
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.experiment.training_data.samples import Labelled
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.experiment.workers import processes
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import count_up_to, log_uniform, pick
from corr_pipeline.simulation.processes import PROCESS_ODDS, draw_rows

# entries of the matrices in a batch, and matrices
_BATCH_CELLS = 10_000
_LARGEST_BATCH = 8
_PATCH_SHARE = 0.1  # of the batches
_LONG_SHARE = 0.04  # of the samples
_FORECAST_SHARE = 0.45  # of the samples of stocks
_SPECIAL = ("", "stocks", "curves")  # families whose samples are drawn with odds of their own
_MARKET_ODDS = {**PROCESS_ODDS, "turbulent": 20, "wild_days": 30}
_WIDE_ODDS = {"gaussian": 8, "discrete": 1, "skewed": 0.5}
_MOST_WIDE_CELLS = 400_000
_AHEAD = 24  # batches


class LabelledProblem(NamedTuple):
    """A problem, and the N x N matrix that its answer is scored against."""

    problem: Problem
    truth: Array


Problems = list[LabelledProblem]
_source: Callable[[int], Problems]  # of the second process, to which it is sent once, since it holds a model


def encode(row: Row) -> list[Example]:
    special = _SPECIAL.index(row["family"]) if row["family"] in _SPECIAL else 0
    return [{"matrix": np.asarray(row["matrix"]), "special": np.array([special])}]


def labelled_problem(labelled: Labelled, universal: Weights) -> LabelledProblem:
    """Clean the sample's eigenvalues with the universal model, which gives the pair network its start.

    Exact relations are hidden from the problem, as they are in use, and so from its truth as well.
    """
    start = first_estimate(labelled.sample, estimator("dae", universal))
    problem = pair_problem(labelled.sample, start)
    if n_relations := count_relations(start.estimate.eigenvalues):
        aside = set_aside(problem, start.estimate.eigenvalues, n_relations)
        return LabelledProblem(aside.problem, hidden(labelled.truth, aside.relations, aside.noise))
    return LabelledProblem(problem, labelled.truth)


def _draw_sample(rng: Generator, population: Array, family: str, can_forecast: bool) -> Labelled:
    if family == "stocks" and rng.random() < _FORECAST_SHARE and can_forecast:
        return samples.draw_market_sample(rng, population)
    population, odds = now_and_then_steep(rng, population, family, _MARKET_ODDS if family == "stocks" else PROCESS_ODDS)
    if rng.random() < _LONG_SHARE:
        return samples.draw_long_sample(rng, population, odds)
    return samples.draw_sample(rng, population, samples.draw_n_samples(rng, len(population)), odds)


def _common_loadings(rng: Generator, n_features: int) -> Array:
    """N x k loadings on factors that run through the whole table, with rows of length under one."""
    count = count_up_to(rng, 60)
    loadings = rng.standard_normal((n_features, count)) * np.arange(1, count + 1) ** -rng.uniform(0.2, 1.2)
    loadings[:, 0] += (rng.random() < 0.5) * rng.uniform(0, 5)
    loadings *= np.sqrt(log_uniform(rng, 0.03, 20) / np.mean(np.sum(loadings**2, axis=1)))
    return loadings / np.sqrt(1 + np.sum(loadings**2, axis=1, keepdims=True))


def _wide_table(rng: Generator, population: Callable[[], Array]) -> tuple[Array, Callable[[Array], Array]]:
    """Return T x N rows, and the function that takes an M x N map A to A C A' for their true matrix C.

    The table is made of many stored populations side by side, among unrelated series and under common factors.
    """
    process = pick(rng, _WIDE_ODDS)
    n_samples = int(log_uniform(rng, 30, 700))
    n_features = log_uniform(rng, 500, min(_MOST_WIDE_CELLS / n_samples, 5000) if process == "gaussian" else 700)
    unrelated = rng.choice([0, 0, rng.random(), 0.95]) * (process == "gaussian")
    parts: list[tuple[Array, Array]] = []
    while sum(len(truth) for _, truth in parts) < n_features:
        parts.append(draw_rows(rng, process, np.eye(50) if rng.random() < unrelated else population(), n_samples))
    rows = np.hstack([part for part, _ in parts])
    loadings = _common_loadings(rng, rows.shape[1]) * (process == "gaussian" and rng.random() < 0.8)
    own = np.sqrt(1 - np.sum(loadings**2, axis=1))
    rows = rows * own + rng.standard_normal((n_samples, loadings.shape[1])) @ loadings.T
    if process == "gaussian" and rng.random() < 0.35:
        rows *= rng.lognormal(0, rng.uniform(0.1, 0.6), (n_samples, 1))
    if process == "gaussian" and rng.random() < 0.15:
        rows = lfilter([1], [1, -rng.uniform(0.3, 0.8)], rows, axis=0)

    def mapped(weights: Array) -> Array:
        pieces = np.split(weights * own, np.cumsum([len(truth) for _, truth in parts])[:-1], axis=1)
        within = sum(piece @ truth @ piece.T for piece, (_, truth) in zip(pieces, parts, strict=True))
        return within + (weights @ loadings) @ (weights @ loadings).T

    return rows, mapped


def _draw_patch_samples(rng: Generator, population: Callable[[], Array], size: int, count: int) -> list[Labelled]:
    """Return up to ``count`` patches of one wide table, which its rows choose as in use, cut to one size."""
    rows, mapped = _wide_table(rng, population)
    patches = draw_patches(samples.observed(rows), rng, count)
    size = min(size, *(patch.n_features for patch, _ in patches))
    labelled = []
    for patch, weights in patches:
        first = patch.n_components
        kept = np.r_[:first, first + rng.permutation(patch.n_features - first)][:size]
        sample = replace(subset(patch, kept), selection=patch.selection, n_components=patch.n_components)
        labelled.append(Labelled(sample, unit_diagonal(mapped(weights[kept]))))
    return labelled


def batch_size(n_features: int, scale: int = 1) -> int:
    """Return how many problems of this size make one batch, of about ``scale`` times the usual number of entries."""
    return int(np.clip(round(scale * _BATCH_CELLS / n_features**2), 1, scale * _LARGEST_BATCH))


def simulated_batch(seed: int, populations: Corpus, universal: Weights, step: int, scale: int = 1) -> Problems:
    """A batch of one size. Half of the batches take only some of each population's series, as real tables do."""
    rng = np.random.default_rng([seed, step])
    sizes = np.array(list(populations.counts))
    odds = np.array(list(populations.counts.values())) * np.minimum(sizes / 30, 1) / (1 + (sizes / 160) ** 2)
    if rng.random() < _PATCH_SHARE:

        def stored_population() -> Array:
            size = int(rng.choice(sizes, p=odds * sizes / (odds @ sizes)))
            stored = populations.take(size, rng.integers(populations.counts[size], size=1))
            return unpack_matrix(stored["matrix"][0], size)

        size = int(log_uniform(rng, 70, 240))
        patches = _draw_patch_samples(rng, stored_population, size, 1 + batch_size(size, scale))
        return [labelled_problem(patch, universal) for patch in patches]
    size = int(rng.choice(sizes, p=odds / odds.sum()))
    n_features = size if rng.random() < 0.5 else max(int(size * 0.15 ** rng.random()), 2)
    n_problems = batch_size(n_features, scale)
    stored = populations.take(size, rng.integers(populations.counts[size], size=n_problems))
    problems = []
    for triangle, (special,) in zip(stored["matrix"], stored["special"], strict=True):
        chosen = rng.permutation(size)[:n_features]
        population = now_and_then_plain(rng, unpack_matrix(triangle, size)[np.ix_(chosen, chosen)])
        labelled = _draw_sample(rng, population, _SPECIAL[special], universal.has_network("forecast"))
        problems.append(labelled_problem(labelled, universal))
    return problems


def _keep(source: Callable[[int], Problems]) -> None:
    global _source
    _source = source


def _draw(step: int) -> Problems:
    return _source(step)


def drawn_ahead(source: Callable[[int], Problems], first: int) -> Iterator[Problems]:
    """``source(step)`` for each step from ``first`` on, computed in a second process while this one trains."""
    with processes(1, partial(_keep, source)) as pool:
        yield from pool.results((partial(_draw, step) for step in count(first)), _AHEAD)
