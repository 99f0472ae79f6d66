"""Numbers that may stand for "no answer" or "not measured", such as -999, a 9 on a scale of 1 to 5, or a zero.

The reader of files makes gaps of the evident ones. ``clean`` only names them, and the doubtful ones too.
"""

import re
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.inputs.fills import imputed_values
from corr_pipeline.cleaning.notes import Names, Notes, names
from corr_pipeline.estimators.base import Array

_USUAL_CODES = (-99.0, -99.9, -99.99, -99.999, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0, -999999.0)
# Surveys use 97 to 99, 888 and their like, and instruments use the ends of their integers or a huge float.
_CODE_SPELLING = r"-?(9+[6-9](\.9+)?|9\.9{2,}|7{2,}|8{2,}|3276[78]|65535|214748364[78]|.*e\+\d\d)|-[1-9]00+|-[7-9]"
_NINES = (99, 999, 9999, 99999)  # these are suspect even if they come once
_INTEGER_ENDS = (-32768, -32767, 32767, 65535, -2147483648, -2147483647, 2147483647)  # and these are evident
_LEAST_CODE = 7
_FAR = 2  # a code lies at least this many times the range of the other values beyond them
_DEPTH = 4  # distinct values at each end of a series: up to three codes, and the first real value

Codes = dict[float, np.ndarray]  # the positions of the series in which each number is a code


class _End(NamedTuple):
    """The ``_DEPTH`` x N outermost distinct values at one end of each series, or NaN, and how often each comes."""

    values: Array
    counts: np.ndarray


def _end(values: Array, outermost: np.ufunc) -> _End:
    """Return the low end of T x N values, given ``np.fmin``, or their high end, given ``np.fmax``."""
    rest = np.where(np.isfinite(values), values, np.nan)
    found = []
    counts = []
    for _ in range(_DEPTH):
        found.append(outermost.reduce(rest))
        counts.append(np.count_nonzero(taken := rest == found[-1], axis=0))
        np.putmask(rest, taken, np.nan)
    return _End(np.array(found), np.array(counts))


def _by_value(numbers: Array, marked: np.ndarray, columns: np.ndarray) -> Codes:
    """Group the marked ones of K x M numbers, which belong to M ``columns``, by their value."""
    found = numbers[marked]
    places = columns[np.nonzero(marked)[1]]
    return {float(value): np.unique(places[found == value]) for value in np.unique(found)}


def usual_codes(values: Array) -> np.ndarray:
    """Mark the cells of -99.99 and its like, unless their series goes lower still."""
    if not (suspects := values <= max(_USUAL_CODES)).any():
        return suspects
    marked = np.isin(values, _USUAL_CODES)
    return marked & (values < np.min(values, axis=0, where=suspects & ~marked & np.isfinite(values), initial=np.inf))


def _far_values(values: Array, lone: tuple[float, ...] = ()) -> Codes:
    """Find up to three values at either end of a series that lie far from all others, and are repeated or ``lone``."""
    ends = np.stack([np.fmin.reduce(values), np.fmax.reduce(values)])
    if (suspect := np.abs(ends) >= _LEAST_CODE).any():
        suspect &= np.stack([np.count_nonzero(values == end, axis=0) > 1 for end in ends]) | np.isin(ends, lone)
    if not (columns := np.flatnonzero(suspect.any(axis=0))).size:
        return {}
    part = values[:, columns]
    low = _end(part, np.fmin)
    high = _end(part, np.fmax)
    total = np.isfinite(part).sum(axis=0)
    numbers = np.vstack([low.values, high.values])
    counts = np.vstack([low.counts, high.counts])
    eligible = ((counts > 1) | np.isin(numbers, lone)) & (np.abs(numbers) >= _LEAST_CODE)
    marked = np.zeros(numbers.shape, bool)
    for n_low, n_high in sorted(np.ndindex(_DEPTH, _DEPTH), key=sum)[1:]:  # the most codes that fit win
        outer = np.r_[:n_low, _DEPTH : _DEPTH + n_high]
        least = low.values[n_low]
        most = high.values[n_high]
        apart = np.maximum(least - numbers[outer], numbers[outer] - most) > _FAR * (most - least)
        fits = (apart & eligible[outer]).all(axis=0) & (most > least) & (total >= 20)
        fits &= 4 * counts[outer].sum(axis=0) < 3 * total
        marked[:, fits] = np.isin(np.arange(len(numbers)), outer)[:, None]
    return _by_value(numbers, marked, columns)


def _evident(values: Array, far: Codes) -> Codes:
    """Keep the far values that are spelled like codes. A table uses one code throughout, so it is also a code in the
    series from whose values it stands apart less clearly."""
    codes = {}
    for code in (value for value in far if re.fullmatch(_CODE_SPELLING, f"{value:.10g}")):
        columns = np.flatnonzero((values == code).any(axis=0))
        part = values[:, columns]
        rest = np.isfinite(part) & ~np.isin(part, list(far))
        low = part.min(axis=0, where=rest, initial=np.inf)
        high = part.max(axis=0, where=rest, initial=-np.inf)
        apart = ((code < 0) & (low >= 0)) | (np.maximum(low - code, code - high) > (high - low) / 2)
        codes[code] = np.union1d(far[code], columns[apart])
    return codes


def far_codes(values: Array) -> Codes:
    """Find the numbers in T x N values that are spelled like codes and lie far outside their series."""
    return _evident(values, _far_values(values, _INTEGER_ENDS))


def whole_series(values: Array) -> np.ndarray:
    """Mark the series that hold whole numbers alone. A few rows rule out most others."""
    some = values[:: len(values) // 8 + 1]
    whole = np.count_nonzero(np.floor(some) < some, axis=0) == 0
    part = values if whole.all() else values[:, whole]
    whole[whole] = ~(np.floor(part) < part).any(axis=0)
    return whole


def _beyond_a_scale(values: Array, whole: np.ndarray) -> Codes:
    """Find codes of one digit: 7, 8 or 9 above a rating scale, or a negative number below it.

    An unused value must part them from the scale. Rare counts leave such holes too, so the scale's last answer must be
    common, and the numbers must stand apart in most series that have them, and be frequent or widespread.
    """
    low = np.fmin.reduce(values)
    high = np.fmax.reduce(values)
    columns = np.flatnonzero(whole & (low >= -9) & (high <= 11) & ((low < 0) | (high >= _LEAST_CODE)))
    if not columns.size:
        return {}
    part = values[:, columns]
    codes = Codes()
    for end, sign, spelled in ((_end(part, np.fmin), -1, range(-9, 0)), (_end(part, np.fmax), 1, range(7, 10))):
        outside = np.logical_and.accumulate(np.isin(end.values, spelled))
        last = outside[:-1] & (sign * (end.values[:-1] - end.values[1:]) > 1) & (end.values[1:] >= 0)
        last &= end.counts[1:] >= max(3, len(values) / 100)
        marked = np.logical_or.accumulate(last[::-1])[::-1]
        found = _by_value(end.values[:-1], marked, columns)
        n_cells = end.counts[:-1][marked].sum()
        n_apart = marked[0].sum()
        n_holding = np.isin(part, list(found)).any(axis=0).sum()
        if n_cells >= 3 and 2 * n_apart > n_holding and (n_cells >= 3 * n_apart or 3 * n_apart >= whole.sum()):
            codes |= found
    return codes


def _lone_zeros(values: Array) -> np.ndarray:
    """Find the series whose zeros lie far below all their other values, as no real measurement would."""
    if not (columns := np.flatnonzero(np.fmin.reduce(values) == 0)).size:
        return columns
    measured = values[:, columns] > 0
    n_with_zeros = len(columns)
    is_sparse = np.count_nonzero(~measured) > values.size / 5
    columns = columns[enough := measured.sum(axis=0) >= max(10, len(values) / 4)]
    part = values[:, columns]
    measured = measured[:, enough]
    mean = part.mean(axis=0, where=measured)
    spread = part.std(axis=0, where=measured)
    least = part.min(axis=0, where=measured, initial=np.inf)
    graded = np.count_nonzero(measured & (part != least) & (part != np.fmax.reduce(part)), axis=0) > len(values) / 10
    apart = graded & (mean > 4 * spread) & (least > 1.25 * spread) & (least > 1)
    # In a table full of zeros that are the natural end of their series, as in counts, the others are so too.
    return columns[apart & (not is_sparse or 2 * apart.sum() > n_with_zeros)]


def note_codes(values: Array, whole: np.ndarray, labels: Names, notes: Notes) -> bool:
    """Warn of numbers in T x N values that may stand for a gap, and tell whether there were any."""
    far = _far_values(values, _NINES + _INTEGER_ENDS)
    codes = _evident(values, far)
    for value, columns in far.items():
        if value % 1 == 0 and np.count_nonzero(values[:, columns] == value, axis=0).max() > 2:
            codes.setdefault(value, columns)
    if (usual := usual_codes(values)).any():
        codes |= _by_value(values, usual, np.arange(values.shape[1]))
    codes |= _beyond_a_scale(values, whole) if whole.any() else {}
    if codes:
        spelled = [f"{code:.10g}" for code in sorted(codes)[:6]]
        columns = np.unique(np.concatenate(list(codes.values())))
        notes.warn(
            f"{', '.join(spelled)} may be {'codes' if spelled[1:] else 'a code'} for a missing value, outside the "
            f"other values of {names(labels, columns, 5)}. All were used as numbers.",
            f"If so, make them gaps, or read the file with `missing=[{', '.join(spelled)}]`.",
        )
    if (zeros := _lone_zeros(values)).size:
        notes.warn(
            f"Zeros lie far below all other values of {names(labels, zeros, 5)}, as if they meant 'not measured'. "
            "They were used as numbers.",
            "If so, make them gaps, or read the file with `missing=[0]`.",
        )
    if imputed := imputed_values(values):
        n_cells = sum(np.count_nonzero(values[:, column] == value) for column, value in imputed.items())
        notes.warn(
            f"{n_cells:,} cells repeat the mean or median of their series, as gaps that were filled do: "
            f"{names(labels, imputed, 5)}. They were used as numbers, which weakens the correlations.",
            "If they were filled in, leave them as gaps, which the cleaning allows for.",
        )
    return bool(codes or zeros.size)
