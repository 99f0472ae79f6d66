"""Telling prices from returns from a ready matrix."""

import numpy as np
import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tables.cells import Mask, Values
from corr_pipeline.tables.options import counted, listed

_SHORT = 25  # below this many values, a random walk does not yet show that it wanders
_ASK = "Say which the file holds with --kind prices or --kind returns (which takes the numbers as they are)."


def detect_kind(table: pd.DataFrame, notes: list[str]) -> str:
    """One of "matrix", "prices" and "returns". Any observations that are not levels count as returns."""
    if _is_matrix(table):
        return "matrix"
    counts, wanders, positive, steady, near_one = _describe(table.to_numpy())
    judged = counts >= 3
    if not judged.any():
        return "returns"  # too short to clean, as the cleaning will say
    is_dated = isinstance(table.index, pd.DatetimeIndex)
    short = counts < _SHORT
    levels = judged & np.where(short, positive & steady, wanders)
    changes = judged & ~levels & ~(positive & steady & ~near_one & is_dated)  # a pegged rate is neither
    if not levels.any():
        if not changes.any():
            raise CorrPipelineError(f"The series are positive and steady, but do not wander as prices do. {_ASK}")
        return "returns"
    if short[levels].all() and (~short & changes).any():
        return "returns"
    if 2 * levels.sum() < changes.sum():
        # An interest rate among returns is usual, and can be cleaned as it is.
        names = listed(table.columns[levels])
        notes.append(f"Took the table as returns, though these series move like levels: {names}.")
        return "returns"
    signed = changes & ~positive
    if signed.any() or changes.sum() > levels.sum() / 4:
        raise CorrPipelineError(
            f"Some series look like prices ({listed(table.columns[levels], 3)}) and some like returns "
            f"({listed(table.columns[signed if signed.any() else changes], 3)}). Remove one sort. Or: {_ASK}"
        )
    if (below_zero := levels & ~positive).any():
        raise CorrPipelineError(
            f"The series wander like prices, but {listed(table.columns[below_zero], 3)} go below zero, as yields, "
            f"spreads and cumulative returns do. Take differences of such series first. Or: {_ASK}"
        )
    if short[levels].all() and (near_one[levels].all() or not is_dated):
        raise CorrPipelineError(f"With {counted(len(table), 'row')}, prices cannot be told from other data. {_ASK}")
    return "prices"


def _describe(values: Values) -> tuple[np.ndarray, Mask, Mask, Mask, Mask]:
    """For each series: how many values it has (0 if constant), and whether it wanders, is positive, is steady, is ≈ 1."""
    parts = []
    for start in range(0, values.shape[1], 500):  # in slices, to keep the copies small
        frame = pd.DataFrame(values[:, start : start + 500]).replace([np.inf, -np.inf], np.nan)
        negatives, zeros = (frame < 0).sum().to_numpy(), (frame == 0).sum().to_numpy()
        counts = frame.count().to_numpy()
        # A few zeros or negatives among prices are faults or a vendor's blanks, and would hide the wandering.
        positive = negatives <= counts // 200
        walk = frame.mask((frame <= 0) & (positive & (zeros > 0) | positive & (negatives > 0)))
        steps = (walk - walk.ffill().shift()).abs()
        centre = walk.median()
        step, spread = steps.mean().to_numpy(), (walk - centre).abs().mean().to_numpy()
        # Independent draws step 1.4 times their spread; a random walk of 25 steps about half of it, and then less.
        wanders = (step < 0.85 * spread) & (walk.count().to_numpy() >= 10)
        wanders &= ~(step > 0.5 * spread) | (step < 0.15 * centre.to_numpy()) | (counts < 4 * _SHORT) & positive
        steady = (step < 0.15 * centre.to_numpy()) & (spread > 0)
        constant = ~(frame.max() > frame.min()).to_numpy() | (positive & (spread == 0) & (2 * zeros < counts))
        near_one = (centre - 1).abs().to_numpy() < 0.05
        parts.append((np.where(constant, 0, counts), wanders, positive, steady, near_one))
    counts, wanders, positive, steady, near_one = map(np.concatenate, zip(*parts, strict=True))
    return counts, wanders, positive, steady, near_one


def _is_matrix(table: pd.DataFrame) -> bool:
    size = len(table)
    if size != table.shape[1]:
        return False
    if not isinstance(table.index, pd.RangeIndex) and table.index.equals(table.columns):
        return True
    values = table.to_numpy()[:300, :300]
    if size < 2 or isinstance(table.index, pd.DatetimeIndex) or not (np.diag(values) > 0).mean() > 0.8:
        return False
    if _empty_triangle(values) is not None:
        return size > 2
    with np.errstate(invalid="ignore"):
        scale = np.sqrt(np.outer(np.diag(values), np.diag(values)))
        close = np.abs(values - values.T) <= 0.02 * scale
    known = np.isfinite(values + values.T) & ~np.eye(len(values), dtype=bool)
    return bool((np.diag(values) == 1).all() or (known.any() and close[known].mean() > 0.9))


def _empty_triangle(values: Values) -> Mask | None:
    above = ~np.tri(len(values), dtype=bool)
    gaps = np.isnan(values)
    return next((side for side in (above, above.T) if gaps[side].all() and not gaps[side.T].all()), None)


def as_matrix(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A square table with the same labels on both sides, made whole if only a triangle is given."""
    if len(table) != table.shape[1]:
        raise CorrPipelineError(
            f"A matrix is square, and this has {counted(len(table), 'row')} and {counted(table.shape[1], 'column')} "
            "of numbers. Check --kind and --header-row."
        )
    values = table.to_numpy()
    if (empty := _empty_triangle(values)) is not None:
        values = np.where(empty, values.T, values)
        notes.append("The matrix gives one triangle; mirrored it.")
    labels = table.index if isinstance(table.columns, pd.RangeIndex) else table.columns
    return pd.DataFrame(values, labels.rename(None), labels.rename(None), copy=False)
