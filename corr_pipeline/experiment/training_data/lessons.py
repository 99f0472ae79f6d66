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

from corr_pipeline.cleaning.fit import fit_sample
from corr_pipeline.estimators import estimator
from corr_pipeline.estimators.base import Array
from corr_pipeline.estimators.pairs.problem import Problem
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.rows import unpack_matrix
from corr_pipeline.experiment.training_data.cases import (
    PROCESS_ODDS,
    Case,
    draw_case,
    draw_forecast_case,
    draw_n_samples,
)
from corr_pipeline.experiment.training_data.corpus import Corpus, Example
from corr_pipeline.experiment.training_data.variations import now_and_then_plain, now_and_then_steep
from corr_pipeline.experiment.workers import end_with

_BATCH_CELLS, _LARGEST_BATCH = 10_000, 8  # entries of the matrices in a batch, and matrices
_FORECAST_SHARE = 0.45  # of the cases on stocks
_SPECIAL = ("", "stocks", "curves")  # families whose cases are drawn with odds of their own
_MARKET_ODDS = {**PROCESS_ODDS, "turbulent": 20, "wild_days": 30}
_AHEAD = 24  # batches


class Lesson(NamedTuple):
    """A problem, and the N x N matrix that its answer is scored against."""

    problem: Problem
    truth: Array


def encode(row: Mapping[str, Any]) -> Example:
    special = _SPECIAL.index(row["family"]) if row["family"] in _SPECIAL else 0
    return {"matrix": np.asarray(row["matrix"]), "special": np.array([special])}


def lesson(case: Case, universal: Weights) -> Lesson:
    """Clean the case's eigenvalues with the universal model, which gives the pair network its start."""
    return Lesson(fit_sample(case.decomposition, case.sample, estimator("dae", universal)).problem(), case.truth)


def _case(rng: Generator, population: Array, family: str, can_forecast: bool) -> Case:
    if family == "stocks" and rng.random() < _FORECAST_SHARE and can_forecast:
        return draw_forecast_case(rng, population)
    population, odds = now_and_then_steep(rng, population, family, _MARKET_ODDS if family == "stocks" else PROCESS_ODDS)
    return draw_case(rng, population, draw_n_samples(rng, len(population)), odds)


def batch_size(n_features: int, scale: int = 1) -> int:
    """Return how many lessons of this size make one batch, of about ``scale`` times the usual number of entries."""
    return int(np.clip(round(scale * _BATCH_CELLS / n_features**2), 1, scale * _LARGEST_BATCH))


def draw_lessons(rng: Generator, populations: Corpus, universal: Weights, scale: int = 1) -> list[Lesson]:
    """A batch of one size. Half of the batches take only some of each population's series, as real tables do."""
    sizes = np.array(list(populations.counts))
    odds = np.array(list(populations.counts.values())) * np.minimum(sizes / 30, 1) / (1 + (sizes / 160) ** 2)
    size = int(rng.choice(sizes, p=odds / odds.sum()))
    n_features = size if rng.random() < 0.5 else max(int(size * 0.15 ** rng.random()), 2)
    n_lessons = batch_size(n_features, scale)
    stored, lessons = populations.take(size, rng.integers(populations.counts[size], size=n_lessons)), []
    for triangle, (special,) in zip(stored["matrix"], stored["special"], strict=True):
        chosen = rng.permutation(size)[:n_features]
        population = now_and_then_plain(rng, unpack_matrix(triangle, size)[np.ix_(chosen, chosen)])
        case = _case(rng, population, _SPECIAL[special], universal.has_network("forecast"))
        lessons.append(lesson(case, universal))
    return lessons


def simulated_batch(seed: int, populations: Corpus, universal: Weights, step: int, scale: int = 1) -> list[Lesson]:
    return draw_lessons(np.random.default_rng([seed, step]), populations, universal, scale)


_source: Callable[[int], list[Lesson]]  # of the worker process


def _start_worker(source: Callable[[int], list[Lesson]], parent: int) -> None:
    global _source
    end_with(parent)
    _source = source


def _draw(step: int) -> list[Lesson]:
    return _source(step)


def drawn_ahead(source: Callable[[int], list[Lesson]], first: int) -> Iterator[list[Lesson]]:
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
