"""Rows that repeat others, wherever they stand: stacked imputations, oversampled classes, a table joined twice.

Discrete rows also tie by chance, but then many more nearly tie. A copy is different: it shares far more with its row
than any other row does. What two rows share is the information in their equal cells, −Σ log(the value's frequency),
so a common value says little, and a gap nothing.
"""

from typing import NamedTuple

import numpy as np

from corr_pipeline.estimators.base import Array, row_blocks

_FEWEST_ROWS = 12
_GLANCED_SERIES = 5
_FIRST_PROBES = 16  # rows whose copies are sought, before it is known that there are any
_WORK = 5_000_000  # comparisons of cells, after that
_LEAST_SHARED = 0.55  # of a row's information, for a copy
_MOST_UNSHARED = 0.1  # of the series, or one, may differ in nearly all copies, as the number of an imputation does
_LEAST_STACKED = 0.6  # of the rows have the usual number of copies in a stack
_SPARE_SINGLES = 0.08  # of the rows may lack a copy beyond those that drawing with replacement leaves single
_LEAST_REPEATED = 0.1  # of the rows; fewer copies change no estimate


class Repeats(NamedTuple):
    """What the copies in a table amount to.

    Attributes:
        inflation: the mean number of times that a row occurs. T over it is Kish's number of independent rows.
        n_distinct: about how many rows are left if each counts once.
        example: the positions of a row and a copy of it.
        resampled: whether the copies are as frequent as drawing with replacement makes them. Such rows are
            independent draws from a finite population, as in a bootstrap.
    """

    inflation: float
    n_distinct: int
    example: tuple[int, int]
    resampled: bool


class _Copies(NamedTuple):
    """K pairs of a probed row and an exact or near copy of it."""

    originals: np.ndarray  # K positions
    rows: np.ndarray  # K positions
    agreement: np.ndarray  # K x N: the cells in which the two agree
    isolated: np.ndarray  # K: whether no other row comes close, or else the two may tie by chance

    def counts(self, probes: np.ndarray) -> np.ndarray:
        """Return how many copies each probed row has."""
        return np.bincount(self.originals, minlength=probes.max() + 1)[probes]

    def where(self, mask: np.ndarray) -> "_Copies":
        return _Copies(*(part[mask] for part in self))

    def exact(self) -> "_Copies":
        """Return the pairs that agree in all series, but for one that may number the rows."""
        is_shared = self.agreement.any(axis=0)
        return self.where(np.asarray(self.agreement[:, is_shared].all(axis=1) & (np.count_nonzero(~is_shared) <= 1)))


def _may_repeat(values: Array) -> bool:
    """Tell at a glance whether values tie at all, which spares measurements the search."""
    ordered = np.sort(values[:, :: -(-values.shape[1] // _GLANCED_SERIES)], axis=0)
    return bool(np.count_nonzero(ordered[1:] == ordered[:-1]) > 0.02 * ordered.size)


def _copies_of_few(values: Array, probes: np.ndarray) -> _Copies:
    equal = values[probes, None, :] == values
    frequencies = np.count_nonzero(equal, axis=1) / len(values)
    information = -np.log(np.where(frequencies > 0, frequencies, 1))
    shared = np.einsum("ptn,pn->pt", equal, information)
    ordered = np.sort(shared, axis=1)
    # The copies stand above the widest drop in what is shared. Among T rows, chance gives drops of under log T.
    drops = np.diff(ordered, axis=1) * (ordered[:, 1:] > _LEAST_SHARED * ordered[:, -1:])
    least = ordered[np.arange(len(probes)), drops.argmax(axis=1) + 1]
    isolated = drops.max(axis=1) > np.log(len(values))
    is_copy = shared >= np.where(isolated, least, ordered[:, -1])[:, None]
    is_copy[np.arange(len(probes)), probes] = False
    which, rows = np.nonzero(is_copy)
    return _Copies(probes[which], rows, equal[which, rows] | (frequencies == 0)[which], isolated[which])


def _copies(values: Array, probes: np.ndarray) -> _Copies:
    """Find the exact and near copies of the rows at ``probes``, a few at a time to save memory."""
    blocks = row_blocks(len(probes), values.size, cells=1 << 22)
    parts = [_copies_of_few(values, probes[block]) for block in blocks]
    return _Copies(*map(np.concatenate, zip(*parts, strict=True)))


def _is_stacked(copies: _Copies, probes: np.ndarray) -> bool:
    """Tell whether most rows have the same number of copies, which differ in scattered cells, as imputations do.

    Members of one cluster are near copies too. But clusters differ in size, or their members in the same few series.
    """
    counts = copies.counts(probes)
    usual = np.median(counts)
    if usual == 0 or np.mean(counts == usual) < _LEAST_STACKED:
        return False
    n_features = copies.agreement.shape[1]
    n_unshared = np.count_nonzero(copies.agreement.mean(axis=0) < 1 / 3)
    return bool(n_unshared <= max(_MOST_UNSHARED * n_features, n_features > 3))


def _spread(order: np.ndarray, count: int) -> np.ndarray:
    """Return ``count`` evenly spaced entries, or all."""
    count = min(count, len(order))
    return order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]


def _are_drawn(counts: np.ndarray) -> bool:
    """Tell whether drawing with replacement could give rows these numbers of copies, which it makes Poisson variables.

    Oversampling leaves many more rows single, and repeating by design gives more even numbers. A population that has
    copies of its own only spreads the numbers further.
    """
    singles = np.mean(counts == 0)
    mean = counts.mean()
    has_few_singles = singles < np.exp(-mean) + max(_SPARE_SINGLES, 1 / np.sqrt(len(counts)))
    error = np.sqrt((2 + 1 / mean) / len(counts))  # of the log of the variance over the mean
    return bool(has_few_singles and counts.var() > mean * np.exp(-max(3 * error, 0.4)))


def find_repeats(values: Array, rows: Array) -> Repeats | None:
    """Return the repeats among T x N values with NaN for gaps, or None if they cost under a tenth of the rows.

    ``rows`` are the same values standardised. The rows that are probed for copies are chosen by their length in those,
    so neither the order nor the units matter.
    """
    if len(values) < _FEWEST_ROWS or not _may_repeat(values):
        return None
    by_length = np.argsort(np.einsum("ij,ij->i", rows, rows), kind="stable")
    probes = _spread(by_length, _FIRST_PROBES)
    copies = _copies(values, probes)
    if not copies.isolated.any() and not _is_stacked(copies, probes):
        return None
    probes = _spread(by_length, max(_WORK // values.size, 4 * _FIRST_PROBES))
    copies = _copies(values, probes)
    if _is_stacked(copies, probes):  # a copy that was missed, or a tie by chance, does not change the stack's height
        counts = np.full(len(probes), np.median(copies.counts(probes)))
        ties = counts
    else:
        copies = copies.exact()
        ties = copies.counts(probes)
        copies = copies.where(copies.isolated)
        counts = copies.counts(probes)
    distinct_share = float(np.mean(1 / (1 + counts)))
    if distinct_share > 1 - _LEAST_REPEATED:
        return None
    first = np.lexsort((copies.rows, copies.originals))[0]
    return Repeats(
        inflation=min(1 + float(counts.mean()), len(values) / 3),
        n_distinct=round(len(values) * distinct_share),
        example=(int(copies.originals[first]), int(copies.rows[first])),
        resampled=_are_drawn(ties),
    )
