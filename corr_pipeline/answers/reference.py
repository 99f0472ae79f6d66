"""What a monitor learns from its reference rows: which of them are bad, and how badly sound rows fit when unseen."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from corr_pipeline.answers.pattern import Pattern
from corr_pipeline.cleaning.outliers.search import search
from corr_pipeline.estimators.base import Array

Learn = Callable[[pd.DataFrame], Pattern]

_N_FOLDS = 5
_CLIPPED = 0.08  # of each series at either end, in the first look at the reference
_SUSPECT = 0.12  # of the rows: those that fit worst at that first look. A repeated fault is sought among these.
_MOST_ODD = 0.25  # of the rows. Where more have a bad value, such values are usual, and the rest show too short a tail.
_TAIL = (0.75, 0.97)  # the quantiles of the misfit from which its tail is extrapolated
_CHANCE = 0.25  # that any sound row of the reference lies beyond the end of that tail
_ALIKE = 0.65  # the cosine from which two whitened rows point the same way
_FEWEST_REPEATS = 4
_MOST_SEEDS = 200
_BANDS = (0.4, 0.7, 1.3)  # of the way from the centre to a group of rows: the valley before it, and the group
_CLEAR = 2.0  # standard errors, by which the group must outnumber the valley


def held_out(reference: pd.DataFrame, usable: np.ndarray, learn: Learn, margin: int) -> tuple[Array, Array]:
    """Return each row's misfit and whitened values, under a pattern that was learnt from other ``usable`` rows."""
    values = reference.to_numpy()
    misfits = np.empty(len(values))
    whitened = np.empty(values.shape)
    for block, others in _folds(len(values), margin):
        pattern = learn(reference[usable & others])
        misfits[block] = pattern.misfit(values[block])
        whitened[block] = pattern.whitened(values[block])
    return misfits, whitened


def _folds(n_rows: int, margin: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield blocks of consecutive rows, each with a mask of the rows that are more than ``margin`` away from it."""
    positions = np.arange(n_rows)
    for block in np.array_split(positions, _N_FOLDS):
        yield block, (positions < block[0] - margin) | (positions > block[-1] + margin)


def bad_rows(reference: pd.DataFrame, learn: Learn, margin: int) -> np.ndarray:
    """Mark the rows that repeat one fault, or have bad values that put them far beyond the tail of the others.

    Bad rows bend the pattern towards themselves, and so hide each other. All rows that might be bad are therefore left
    out of the patterns that judge them. Most are then cleared, since real data has long tails that the limit must know.
    """
    low, high = reference.quantile([_CLIPPED, 1 - _CLIPPED]).to_numpy()
    clipped = np.where(high > low, np.clip(reference.to_numpy(), low, high), reference)
    first_look = learn(pd.DataFrame(clipped, reference.index, reference.columns)).misfit(reference.to_numpy())
    suspect = first_look > np.quantile(first_look, 1 - _SUSPECT)
    odd = _with_bad_values(reference)
    misfits, whitened = held_out(reference, ~(suspect | odd), learn, margin)
    repeated = _repeated(whitened, suspect)
    return repeated | (odd & (misfits > _end_of_tail(misfits[~(odd | repeated)])))


def _with_bad_values(reference: pd.DataFrame) -> np.ndarray:
    """Mark the rows in which ``clean(robust=True)`` would blank something, unless such rows are common."""
    verdict = search(reference.loc[:, reference.max() > reference.min()].to_numpy())
    odd = verdict.rows | verdict.cells.any(axis=1)
    return odd if odd.mean() < _MOST_ODD else verdict.rows


def _end_of_tail(misfits: Array) -> float:
    """Return a misfit that no such row is likely to reach, even if their tail falls off only as a power."""
    lower, upper = np.quantile(misfits, _TAIL)
    if not upper > lower > 0:  # most rows are the same, and show no tail
        return np.inf
    power = np.log(upper / lower) / np.log((1 - _TAIL[0]) / (1 - _TAIL[1]))
    return float(upper * ((1 - _TAIL[1]) * len(misfits) / _CHANCE) ** power)


def _repeated(whitened: Array, suspect: np.ndarray) -> np.ndarray:
    """Mark the groups of suspect rows that point the same way, and have few rows between them and the centre.

    A skewed series also sends its far rows one way, but they thin out with distance, and leave no such valley.
    """
    directions = whitened / (np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-300)
    repeated = np.zeros(len(whitened), dtype=bool)
    seeds = np.flatnonzero(suspect)
    for seed in seeds[:: len(seeds) // _MOST_SEEDS + 1]:
        alike = suspect & (directions @ directions[seed] > _ALIKE)
        if alike.sum() < _FEWEST_REPEATS:
            continue
        centre = np.median(whitened[alike], axis=0)
        along = whitened @ centre / (centre @ centre + 1e-300)
        group = suspect & (along > _BANDS[1])
        n_in_group = np.sum(group & (along < _BANDS[2]))
        n_in_valley = np.sum((along > _BANDS[0]) & ~group)
        if n_in_group - n_in_valley >= _CLEAR * np.sqrt(max(n_in_group + n_in_valley, 1)):
            repeated |= group
    return repeated
