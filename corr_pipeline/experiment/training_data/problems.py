"""The pair network's examples. They are drawn afresh at every step, each batch from a stream of its own."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from itertools import count
from typing import Any, NamedTuple

import loky
import numpy as np
from numpy.random import Generator

from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.cleaning.stages.pairs import pair_problem
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.rows import unpack_matrix
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.experiment.training_data.patches import draw_patch_samples
from corr_pipeline.experiment.training_data.samples import (
    PROCESS_ODDS,
    Labelled,
    draw_market_sample,
    draw_n_samples,
    draw_sample,
)
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.experiment.workers import end_with
from corr_pipeline.simulation.draws import log_uniform

_BATCH_CELLS, _LARGEST_BATCH = 10_000, 8  # entries of the matrices in a batch, and matrices
_PATCH_SHARE = 0.1  # of the batches
_FORECAST_SHARE = 0.45  # of the samples of stocks
_SPECIAL = ("", "stocks", "curves")  # families whose samples are drawn with odds of their own
_MARKET_ODDS = {**PROCESS_ODDS, "turbulent": 20, "wild_days": 30}
_AHEAD = 24  # batches


class LabelledProblem(NamedTuple):
    """A problem, and the N x N matrix that its answer is scored against."""

    problem: Problem
    truth: Array


def encode(row: Mapping[str, Any]) -> list[Example]:
    special = _SPECIAL.index(row["family"]) if row["family"] in _SPECIAL else 0
    return [{"matrix": np.asarray(row["matrix"]), "special": np.array([special])}]


def labelled_problem(labelled: Labelled, universal: Weights) -> LabelledProblem:
    """Clean the sample's eigenvalues with the universal model, which gives the pair network its start."""
    start = first_estimate(labelled.sample, estimator("dae", universal))
    return LabelledProblem(pair_problem(labelled.sample, start), labelled.truth)


def _draw_sample(rng: Generator, population: Array, family: str, can_forecast: bool) -> Labelled:
    if family == "stocks" and rng.random() < _FORECAST_SHARE and can_forecast:
        return draw_market_sample(rng, population)
    population, odds = now_and_then_steep(rng, population, family, _MARKET_ODDS if family == "stocks" else PROCESS_ODDS)
    return draw_sample(rng, population, draw_n_samples(rng, len(population)), odds)


def batch_size(n_features: int, scale: int = 1) -> int:
    """Return how many problems of this size make one batch, of about ``scale`` times the usual number of entries."""
    return int(np.clip(round(scale * _BATCH_CELLS / n_features**2), 1, scale * _LARGEST_BATCH))


def draw_problems(rng: Generator, populations: Corpus, universal: Weights, scale: int = 1) -> list[LabelledProblem]:
    """A batch of one size. Half of the batches take only some of each population's series, as real tables do."""
    sizes = np.array(list(populations.counts))
    odds = np.array(list(populations.counts.values())) * np.minimum(sizes / 30, 1) / (1 + (sizes / 160) ** 2)
    if rng.random() < _PATCH_SHARE:

        def stored_population() -> Array:
            size = int(rng.choice(sizes, p=odds * sizes / (odds @ sizes)))
            return unpack_matrix(
                populations.take(size, rng.integers(populations.counts[size], size=1))["matrix"][0], size
            )

        size = int(log_uniform(rng, 70, 240))
        patches = draw_patch_samples(rng, stored_population, size, 1 + batch_size(size, scale))
        return [labelled_problem(patch, universal) for patch in patches]
    size = int(rng.choice(sizes, p=odds / odds.sum()))
    n_features = size if rng.random() < 0.5 else max(int(size * 0.15 ** rng.random()), 2)
    n_problems = batch_size(n_features, scale)
    stored, problems = populations.take(size, rng.integers(populations.counts[size], size=n_problems)), []
    for triangle, (special,) in zip(stored["matrix"], stored["special"], strict=True):
        chosen = rng.permutation(size)[:n_features]
        population = now_and_then_plain(rng, unpack_matrix(triangle, size)[np.ix_(chosen, chosen)])
        labelled = _draw_sample(rng, population, _SPECIAL[special], universal.has_network("forecast"))
        problems.append(labelled_problem(labelled, universal))
    return problems


def simulated_batch(
    seed: int, populations: Corpus, universal: Weights, step: int, scale: int = 1
) -> list[LabelledProblem]:
    return draw_problems(np.random.default_rng([seed, step]), populations, universal, scale)


_source: Callable[[int], list[LabelledProblem]]  # of the worker process


def _start_worker(source: Callable[[int], list[LabelledProblem]], parent: int) -> None:
    global _source
    end_with(parent)
    _source = source


def _draw(step: int) -> list[LabelledProblem]:
    return _source(step)


def drawn_ahead(source: Callable[[int], list[LabelledProblem]], first: int) -> Iterator[list[LabelledProblem]]:
    """``source(step)`` for each step from ``first`` on, computed in a second process while this one trains."""
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}
    pool = loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(source, os.getpid()), env=one_thread)
    pending: deque[Future] = deque()
    try:
        for step in count(first):
            pending.append(pool.submit(_draw, step))
            if len(pending) > _AHEAD:
                yield pending.popleft().result()
    finally:
        pool.shutdown(kill_workers=True)
