"""Samples that are drawn from stored populations when they are needed, because they are too large to store.

The refinement and pair networks read the rows themselves, or N x N features of them. Each sample is observed exactly
as ``clean`` observes it, and comes with its true correlation.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from corr_pipeline.cleaning.decomposition import standardise
from corr_pipeline.cleaning.matrices import sample_of_matrix
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.observe.rows import find_dependence, observe
from corr_pipeline.cleaning.observe.sample import sample_of_rows
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence, Sample
from corr_pipeline.finance.forecast.forecast import observe_returns
from corr_pipeline.finance.forecast.preparation import history
from corr_pipeline.recipe import Recipe
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation import incomplete
from corr_pipeline.simulation.draws import Odds, log_uniform, pick
from corr_pipeline.simulation.markets import drifting
from corr_pipeline.simulation.processes import PROCESS_ODDS, WITH_MEMORY, draw_rows
from corr_pipeline.simulation.processes.patterns import patterned
from corr_pipeline.simulation.sampling import gaussian_root

_MOST_CELLS = 200_000
_MOST_ROWS_WITH_GAPS = 600
_PATTERN_SHARE = 0.1  # of the Gaussian samples
# The truth is the stationary population, of which rows with memory are worth as much as they are for later rows.
_IN_TIME = Choices(row_order="time")


class Labelled(NamedTuple):
    """``sample`` is what an estimator may see, and ``truth`` the N x N matrix that it should find."""

    sample: Sample
    truth: Array


def draw_n_samples(rng: Generator, n_features: int) -> int:
    """Mostly from a quarter of N to eight times N, where cleaning matters; sometimes far fewer or far more rows."""
    kind = rng.random()
    if kind < 0.06:
        return int(log_uniform(rng, 4, max(n_features / 4, 24)))
    if kind < 0.86:
        return int(log_uniform(rng, max(n_features / 4, 16), max(8 * n_features, 120)))
    return int(log_uniform(rng, 4 * n_features + 30, max(min(_MOST_CELLS / n_features, 12_000), 5 * n_features)))


def observed(values: Array, forecast: bool = False) -> Sample:
    """Return the sample that ``clean`` makes of T x N values, or that a forecast makes of daily returns."""
    if forecast:
        return observe_returns(values[-history(values.shape[1]) :], Recipe(), _IN_TIME, Notes()).sample
    return observe(values, Recipe(), _IN_TIME, Notes()).sample


def _as_a_matrix(rng: Generator, values: Array, truth: Array, process: str) -> Labelled:
    """Return what a user has who kept no rows: a matrix with its effective T, or of ranks, or of pairwise estimates."""
    n_samples = len(values)
    dependence = INDEPENDENT
    odds = {"spearman": 1, "kendall": float(n_samples <= 120), "pairwise": 1.5 * (n_samples >= 30)}
    if process in WITH_MEMORY:
        dependence = Dependence(find_dependence(values, Recipe(), _IN_TIME, Notes()).inflation)
        matrix = np.atleast_2d(np.corrcoef(values.T))
    elif (kind := pick(rng, odds)) == "pairwise":
        matrix, n_samples = incomplete.pairwise(incomplete.with_gaps(rng, values))
    else:
        matrix, truth = incomplete.rank_correlation(values, truth, kind)
    return Labelled(sample_of_matrix(matrix, n_samples, dependence, Notes())[0], truth)


def _with_a_bare_count(values: Array, inflation: float) -> Sample:
    """Return the sample of rows of which only the worth is known, and not how they depend on each other."""
    rows = standardise(values)[0]
    return sample_of_rows(rows, Dependence(inflation, "grouped"))


def draw_sample(rng: Generator, population: Array, n_samples: int, odds: Odds = PROCESS_ODDS) -> Labelled:
    """Rows from a random process. Some have gaps or patterns, some come as a matrix alone or with a bare count."""
    process = pick(rng, odds)
    if process == "gaussian" and n_samples >= 20 and rng.random() < _PATTERN_SHARE:
        values, truth = patterned(rng, population, n_samples)
        return Labelled(observe(values, Recipe(), Choices(row_order="auto"), Notes()).sample, truth)
    form = rng.random()
    if process in WITH_MEMORY:
        n_samples = int(min(n_samples * rng.uniform(1, 2) + 8, 1500))
    values, truth = draw_rows(rng, process, population, n_samples)
    if form < (0.12 if process in WITH_MEMORY else 0.08 * (process == "gaussian")):
        with suppress(CorrPipelineError):  # a few rows can give a matrix that cleaning refuses
            return _as_a_matrix(rng, values, truth, process)
    if process in WITH_MEMORY and form < 0.24:
        inflation = find_dependence(values, Recipe(), _IN_TIME, Notes()).inflation
        return Labelled(_with_a_bare_count(values, inflation), truth)
    if process not in WITH_MEMORY and 0.93 < form <= 0.95 and n_samples <= _MOST_ROWS_WITH_GAPS:
        n_copies = int(rng.integers(2, 6))
        return Labelled(_with_a_bare_count(np.tile(values, (n_copies, 1)), n_copies), truth)
    if form > 0.95 and 30 <= n_samples <= _MOST_ROWS_WITH_GAPS and len(truth) > 2:
        holed = incomplete.with_gaps(rng, values)
        values = holed if np.nanstd(holed, axis=0).min() > 1e-6 else values
    return Labelled(observed(values), truth)


def draw_long_sample(rng: Generator, population: Array, odds: Odds = PROCESS_ODDS) -> Labelled:
    """Very many rows. Where they would take too long to draw, they are Gaussian and come as a matrix alone."""
    n_samples = int(log_uniform(rng, 5000, 40_000 if rng.random() < 0.7 else 1_000_000))
    if n_samples * len(population) < 2 * _MOST_CELLS:
        independent = {process: share for process, share in odds.items() if process not in WITH_MEMORY}
        return draw_sample(rng, population, n_samples, independent)
    root = gaussian_root(rng, population, n_samples)
    return Labelled(sample_of_matrix(root.T @ root, n_samples, INDEPENDENT, Notes())[0], population)


def draw_market_sample(rng: Generator, population: Array) -> Labelled:
    """A drifting market's returns as a forecast prepares them, and the correlation of the month that follows."""
    longest = history(len(population))
    n_samples = int(min(log_uniform(rng, 20 if rng.random() < 0.15 else 90, 1.2 * longest), longest))
    returns, future = drifting(rng, population, n_samples, reversion=rng.uniform(0.1, 0.6))
    return Labelled(observed(returns, forecast=True), unit_diagonal(future))
