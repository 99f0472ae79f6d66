"""The pairs that are linked, at a chosen false discovery rate. Nothing here is N x N, for complete rows.

Each pair has a test of its own (see ``evidence``), and without a network Benjamini and Hochberg's correction decides.

The network finds more, since it also reads a pair's neighbours. It gives each pair a probability of being no link. The
mean of that over a list is the list's expected share of false links, and a pair's q value is that mean over it and all
surer pairs (Storey 2003). Those probabilities rest on simulated tables, so the tests check them in three ways:

- The network reads a rough test. Where the pair's own is clearly weaker, the odds change by their likelihood ratio.
- False links that slip into a list have p values of about a quarter, which gives a second estimate of their share.
- The correction bounds the q value on both sides, loosely on a plain table and tightly on a wide or odd one.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.uncertainty.caveats import caveats_of, resting_on_order
from corr_pipeline.cleaning.uncertainty.intervals import Uncertainty
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, all_pairs
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array, Sample

LEVEL = 0.9  # of the intervals in the list
MOST_CANDIDATES = 10_000_000
_CHANCE_CANDIDATES = 250_000  # unlinked pairs that are let through to the network
_STRICT_FROM = 650  # series
_WILD_SHARE = 0.2  # of a table's variance in one row, from which the network may add no link
_FALSE_P = 0.25
_ENOUGH = 2  # a pair that passes its test at the rate over this is a link, whatever the network says
_WEAKER = 0.9  # of a test's size, under which the memory in a pattern matters to it
_AGREEING = 0.85  # of the rough test's size, down to which a pair's own test differs from it by noise alone
_CERTAIN = 6.0  # standard errors, beyond which the network reads all tests alike


class Links(NamedTuple):
    """The ``columns`` of a list of links, surest first, and the ``caveats`` for which its rate does not hold.

    Its series are positions among the kept ones.
    """

    columns: dict[str, np.ndarray]
    caveats: list[str]


class _Candidates(NamedTuple):
    """P pairs that may be links. ``size`` is their own test, and ``doubt`` the probability that they are none."""

    first: Array
    second: Array
    estimate: Array
    low: Array
    high: Array
    doubt: Array
    size: Array
    size_in_time: Array


def _ranked(scores: Array, rates: Array) -> Array:
    """Give each score the least of the rates, one for each rank, from its own rank on."""
    q_values = np.empty(len(scores))
    q_values[np.argsort(scores, kind="stable")] = np.minimum.accumulate(rates[::-1])[::-1]
    return q_values


def _p_values(size: Array) -> Array:
    return 2 * scipy.special.ndtr(-size)


def _judged(uncertainty: Uncertainty, first: np.ndarray, second: np.ndarray) -> Array:
    """Return the fields of ``_Candidates`` as rows."""
    evidence = uncertainty.tester.of(first, second)
    judged = uncertainty.judge(first, second, LEVEL)
    rough = _AGREEING * np.minimum(np.abs(Pairs(uncertainty.features.view, first, second).statistic), _CERTAIN)
    doubt = scipy.special.expit(judged.log_odds + np.maximum(rough**2 - evidence.size**2, 0) / 2)
    ends = judged.low, judged.high
    return np.stack([first, second, judged.estimate, *ends, doubt, evidence.size, evidence.size_in_time])


def _candidates(uncertainty: Uncertainty, n_features: int, n_pairs: int) -> _Candidates:
    least = -scipy.special.ndtri(min(_CHANCE_CANDIDATES / max(n_pairs, 1), 1) / 2)
    found: list[Array] = [np.empty((len(_Candidates._fields), 0))]
    for first, second in all_pairs(n_features):
        chosen = np.flatnonzero(uncertainty.tester.of(first, second).bound >= least)
        if chosen.size and least:
            chosen = chosen[uncertainty.tester.of(first[chosen], second[chosen]).size >= least]
        if chosen.size + sum(each.shape[1] for each in found) > MOST_CANDIDATES:
            raise CorrPipelineError(
                f"Over {MOST_CANDIDATES:,} pairs may be linked, which is too many to list. A common factor links "
                "nearly all series. Ask for the direct links (`partial=True`), or take fewer series."
            )
        if chosen.size:
            found.append(_judged(uncertainty, first[chosen], second[chosen]))
    return _Candidates(*np.hstack(found))


def _corrected(p_values: Array, n_pairs: int) -> Array:
    """Return Benjamini and Hochberg's q values, for the least p values of so many pairs."""
    return _ranked(p_values, np.sort(p_values) * n_pairs / np.arange(1, len(p_values) + 1))


def _learnt(doubt: Array, p_values: Array, corrected: Array, sample: Sample) -> Array:
    """Return the q values of the network's probabilities, as far as the tests bear them out."""
    surest = np.argsort(doubt, kind="stable")
    n_false = np.maximum(doubt[surest].cumsum(), p_values[surest].cumsum() / _FALSE_P)
    q_values = _ranked(doubt, n_false / np.arange(1, len(doubt) + 1))
    return q_values.clip(corrected * _strictness(sample), corrected * _ENOUGH)


def _strictness(sample: Sample) -> float:
    """Return the least share of a corrected q value that the network may leave.

    It has seen no wide table, it reads filled cells as if they were observed, and one wild row sways its features.
    """
    strictness = sample.n_features / _STRICT_FROM
    if sample.filling is not None:
        strictness += 1 - sample.filling.shared
    strictness += (sample.largest_row_share / _WILD_SHARE) ** 3
    return min(strictness, 1)


def _caveats(estimation: Estimation, candidates: _Candidates, is_listed: np.ndarray, fdr: float) -> list[str]:
    if caveats := caveats_of(estimation):
        return caveats
    resting = is_listed & (candidates.size_in_time < _WEAKER * candidates.size)
    if resting.any():
        resting &= _corrected(_p_values(candidates.size_in_time), _n_pairs(estimation)) > fdr
    return [resting_on_order(int(resting.sum()), int(is_listed.sum()))] if resting.any() else []


def _n_pairs(estimation: Estimation) -> int:
    return math.comb(len(estimation.series.kept), 2)


def list_links(estimation: Estimation, fdr: float, partial: bool) -> Links:
    check_number("`fdr` is a share from 1e-06 to 0.5", fdr, 1e-6, 0.5)
    uncertainty = Uncertainty(estimation, bool(partial))
    n_features = len(estimation.series.kept)
    n_pairs = _n_pairs(estimation)
    candidates = _candidates(uncertainty, n_features, n_pairs)
    p_values = _p_values(candidates.size)
    q_values = _corrected(p_values, n_pairs)
    if uncertainty.tensors is not None:
        q_values = _learnt(candidates.doubt, p_values, q_values, uncertainty.features.view.sample)
    order = np.lexsort([-np.abs(candidates.estimate), q_values])[: np.count_nonzero(q_values <= fdr)]
    listed = _Candidates(*(values[order] for values in candidates))
    columns = {
        "first": listed.first.astype(int),
        "second": listed.second.astype(int),
        "estimate": listed.estimate,
        "low": listed.low,
        "high": listed.high,
        "q_value": q_values[order],
    }
    return Links(columns, _caveats(estimation, candidates, q_values <= fdr, fdr))
