"""Which rows to fit on and which to score, so that the first do not give the second away.

Independent rows are split into five folds. Rows that depend on each other are not: a filtered series can be
extrapolated from both sides far into a fold, and joining what lies around one makes a jump that the data lacks. They
are fitted in one unbroken stretch, and scored on the far end of the table, beyond a gap.
"""

from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.estimators.base import Array

_FOLDS = 5
_RUNS = 40  # dealt out to the folds in turn, so that each fold sees all parts of a sorted table
_FITTED_SHARE = 0.6  # of dependent rows
_PREDICTABLE = 0.1  # the share of a row's variance that may be predictable across the gap
_LAGS = (2, 4, 8)
_MOST_SERIES = 200  # from which the dependence is judged


class Split(NamedTuple):
    """The positions of the rows to fit on, and runs of rows to score whose mean losses are nearly independent."""

    fitted: np.ndarray
    scored: list[np.ndarray]


def split_rows(values: Array, in_order: bool = True) -> tuple[list[Split], str]:
    """Return the splits of standardised T x N values with NaN for gaps, and a sentence that describes them.

    Unless they are ``in_order``, the rows are taken for independent.
    """
    n_samples = len(values)
    rows = np.arange(n_samples)
    values = values[:, :: -(-values.shape[1] // _MOST_SERIES)]
    if not (in_order and neighbours_depend(values)):
        runs = np.array_split(rows, min(_RUNS, n_samples))
        folds = [runs[fold::_FOLDS] for fold in range(_FOLDS)]
        splits = [Split(np.delete(rows, np.concatenate(fold)), fold) for fold in folds]
        return splits, f"Each fifth of the {n_samples:,} rows was scored by a fit on the other four."
    n_fitted = round(_FITTED_SHARE * n_samples)
    needed = predictable_rows(np.nan_to_num(values))
    gap = min(needed, (n_samples - n_fitted) // 2)
    n_scored = n_samples - n_fitted - gap
    n_runs = int(np.clip(n_scored // (2 * needed), 2, 4))
    splits = [Split(np.sort(way[:n_fitted]), np.array_split(way[-n_scored:], n_runs)) for way in (rows, rows[::-1])]
    text = (
        f"The rows depend on each other. So the last {n_scored:,} were scored by a fit on the first {n_fitted:,}, "
        f"across a gap of {gap:,}, and likewise from the other end."
    )
    if gap < needed:
        text += " The dependence outlasts that gap, which favours methods that shrink little and narrows the errors."
    return splits, text


def neighbours_depend(values: Array) -> bool:
    """Tell whether a row is clearly nearer to the next than to one a few rows on, or clearly further.

    The long runs of a table that is merely sorted do not pass this test, as they would one of autocorrelation.
    """

    def distances(lag: int) -> Array:
        squares = (values[lag:] - values[:-lag])[: len(values) - _LAGS[-1]] ** 2
        return np.nansum(squares, axis=1) / np.maximum(np.sum(~np.isnan(squares), axis=1), 1)

    near = distances(1)
    for lag in _LAGS:
        excess = distances(lag) - near
        if abs(excess.mean()) > max(0.1 * near.mean(), 3 * excess.std() / np.sqrt(len(excess))):
            return True
    return False


def predictable_rows(values: Array) -> int:
    """Return how many rows ahead the best linear forecast of T x N series, with one filter for all, is of any use.

    Their mean spectrum is that of white noise through a causal filter ψ, which its logarithm gives (Kolmogorov's
    factorisation). The predictable share of the variance h rows ahead is Σ ψⱼ² over j ≥ h, over the whole sum.
    The empty band of a filtered series makes that last far longer than its autocorrelation does.
    """
    length = max(len(values) // 2, 8)
    power = scipy.signal.welch(values, nperseg=length, detrend=False, return_onesided=False, axis=0)[1].mean(axis=1)
    # The noise of a mean over few series would itself look predictable. Pool the frequencies until it is small.
    width = 2 * int(min(50 / values.shape[1], length / 16)) + 1
    power = np.convolve(np.pad(power, width // 2, "wrap"), np.ones(width), "valid")
    cepstrum = np.fft.ifft(np.log(power + 1e-8 * power.mean())).real[: length // 2]
    cepstrum[0] = 0
    energy = np.abs(np.fft.ifft(np.exp(np.fft.fft(cepstrum, 2 * length)))) ** 2
    return max(int(np.count_nonzero(np.cumsum(energy[::-1]) > _PREDICTABLE * energy.sum())), 1)
