"""Cycles in the rows, such as the year's in monthly values.

A cycle of fixed period is a narrow peak in the series' power, far above the frequencies on both sides. It repeats
itself exactly, so it is no noise and costs no rows, whereas memory with the same peak would cost nearly all.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array, cosine_rows

_MOST_CYCLES = 8  # a year of months has six harmonics
_PEAK = 2  # waves on either side of a cycle's own, over which the cosine basis spreads most of it
_SIDE = 8  # waves beyond those, with which a peak is compared
_SLOWEST = 8  # waves: anything slower than about four periods in the table is a slow change
_LEAST_SHARE = 0.05  # of the variance that slow changes and stronger cycles leave
_NOTHING = 1e-4  # of the whole variance: what the fit of an exact cycle leaves over
_LEAST_HEIGHT = 15.0  # a cycle's power over that of its higher side, which noise in one series rarely reaches
_ZOOMS = 4


class Cycle(NamedTuple):
    """A cycle's period in rows, and its share of the series' variance."""

    period: float
    share: float


def _sides(sizes: Array) -> Array:
    """Return, for each wave, the mean size of those a little slower or a little faster, whichever is greater."""
    reach = _PEAK + _SIDE
    padded = np.pad(sizes, reach, mode="symmetric")  # as the power of a real series is, at both ends
    means = np.convolve(padded, np.ones(_SIDE) / _SIDE, "valid")
    return np.maximum(means[: len(sizes)], means[-len(sizes) :])


def _sizes(rows: Array) -> Array:
    return np.sum(cosine_rows(rows) ** 2, axis=1)


def _highest_peak(sizes: Array) -> int | None:
    """Return the strongest wave that stands above both its sides, if there is one."""
    peaks = sizes * (sizes > _LEAST_HEIGHT / 3 * _sides(sizes))  # a cycle leaks into its sides until it is taken out
    return _SLOWEST + int(peaks[_SLOWEST:].argmax()) if peaks[_SLOWEST:].any() else None


def _sinusoid(n_samples: int, wave: float) -> Array:
    """Return an orthonormal basis of the demeaned sinusoids that make ``wave`` half turns in the table."""
    angles = np.pi * wave * np.arange(n_samples) / n_samples
    columns = np.column_stack([np.cos(angles), np.sin(angles)])
    basis, lengths, _ = np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)
    return basis[:, lengths > 1e-6 * lengths[0]]  # a period of two rows has no sine


def _best_wave(rows: Array, near: float) -> float:
    """Return the frequency, within about one wave of ``near``, whose sinusoids explain most of the rows."""
    for zoom in range(_ZOOMS):
        candidates = np.minimum(near + np.linspace(-1, 1, 7) / 3**zoom, len(rows))
        explained = [np.sum((_sinusoid(len(rows), wave).T @ rows) ** 2) for wave in candidates]
        near = float(candidates[np.argmax(explained)])
    return near


def without_cycles(rows: Array) -> tuple[Array, list[Cycle]]:
    """Return demeaned T x N rows less their cycles, and those cycles. Each harmonic is a cycle of its own."""
    cycles: list[Cycle] = []
    if len(rows) < 3 * _SIDE:
        return rows, cycles
    sizes = _sizes(rows)
    total = sizes.sum()
    while len(cycles) < _MOST_CYCLES and (peak := _highest_peak(sizes)):
        wave = _best_wave(rows, peak)
        basis = _sinusoid(len(rows), wave)
        amplitudes = basis.T @ rows
        explained = float(np.sum(amplitudes**2))
        if explained < max(_LEAST_SHARE * sizes[_SLOWEST:].sum(), _NOTHING * total):
            break
        rest = rows - basis @ amplitudes
        sizes = _sizes(rest)
        if explained / 2 < _LEAST_HEIGHT * _sides(sizes)[peak]:
            break
        rows = rest
        cycles.append(Cycle(period=2 * len(rows) / wave, share=explained / float(total)))
    return rows, cycles
