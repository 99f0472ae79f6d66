"""Intervals for statistics of a dependent series, by the circular block bootstrap."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from corr_pipeline.estimators.base import Array

CONFIDENCE = 0.95
N_RESAMPLES = 2000
MIN_PERIODS = 12  # fewer make under four blocks, which say next to nothing of the spread


def block_length(n_periods: int) -> int:
    """Return the cube root of the periods, the rate at which the bootstrap's variance converges fastest."""
    return max(1, round(n_periods ** (1 / 3)))


def resample_counts(n_periods: int, rng: np.random.Generator) -> Array:
    """Count how often each resample (a row) holds each period. Using the same counts for all methods pairs them."""
    length = block_length(n_periods)
    counts = np.empty((N_RESAMPLES, n_periods))
    for row in counts:
        starts = rng.integers(n_periods, size=(math.ceil(n_periods / length), 1))
        periods = (starts + np.arange(length)).ravel()[:n_periods] % n_periods
        row[:] = np.bincount(periods, minlength=n_periods)
    return counts


def totals(sums: Mapping[str, pd.DataFrame], seed: int) -> dict[str, dict[str, Array]]:
    """Add up each method's sums by period: first as they happened, and then in each resample if there are enough.

    All the totals of a method that lacks a period are NaN, since its other periods would be the easier ones.
    """
    n_periods = len(next(iter(sums.values())))
    counts = np.ones((1, n_periods))
    if n_periods >= MIN_PERIODS:
        counts = np.vstack([counts, resample_counts(n_periods, np.random.default_rng(seed))])
    whole = {name: frame if frame.notna().all(axis=None) else frame * np.nan for name, frame in sums.items()}
    return {name: dict(zip(frame, (counts @ frame.to_numpy()).T, strict=True)) for name, frame in whole.items()}


def interval(replicates: Array, n_periods: int) -> tuple[float, float]:
    """Return a percentile interval, widened as Student's t widens a normal one, since few blocks make it too short."""
    if not len(replicates) or not np.isfinite(replicates).all():
        return np.nan, np.nan
    n_blocks = n_periods / block_length(n_periods)
    quantile = special.stdtrit(n_blocks - 1, (1 - CONFIDENCE) / 2) * math.sqrt(n_blocks / (n_blocks - 1))
    tail = special.ndtr(quantile)
    low, high = np.quantile(replicates, [tail, 1 - tail])
    return float(low), float(high)
