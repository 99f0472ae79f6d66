"""The pairs that are linked, at a chosen false discovery rate. Nothing here is N x N.

The network gives each pair a probability of being no link. The mean of that over a list is the list's expected share of
false links, and a pair's q value is that mean over it and all surer pairs (Storey 2003). Those probabilities rest on
simulated tables, in many of which all pairs are linked. So a z test checks them. False links that slip into a list have
p values of about a quarter, which gives a second estimate of their share. And Benjamini and Hochberg's correction
bounds the q value on both sides, loosely on a narrow table and tightly on a wide one. Without a network, it decides.
"""

import numpy as np
import scipy

from corr_pipeline.cleaning.estimation import Estimation
from corr_pipeline.cleaning.uncertainty.intervals import Uncertainty
from corr_pipeline.cleaning.uncertainty.pairs import Pairs, all_pairs
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array

LEVEL = 0.9  # of the intervals in the list
MOST_CANDIDATES = 10_000_000
_CHANCE_CANDIDATES = 250_000  # unlinked pairs that are let through to the network
_STRICT_FROM = 650  # series
_FALSE_P = 0.25
_ENOUGH = 2  # a pair that passes the z test at the rate over this is a link, whatever the network says


def _q_values(scores: Array, rates: Array) -> Array:
    """Give each score the least of the rates, one for each rank, from its own rank on."""
    q_values = np.empty(len(scores))
    q_values[np.argsort(scores, kind="stable")] = np.minimum.accumulate(rates[::-1])[::-1]
    return q_values


def _candidates(uncertainty: Uncertainty, n_features: int, n_pairs: int) -> Array:
    """Return 7 x P: both positions, the p value, and the fields of ``Judged``, for the pairs that may be links."""
    least, found = -scipy.special.ndtri(min(_CHANCE_CANDIDATES / max(n_pairs, 1), 1) / 2), [np.empty((7, 0))]
    for first, second in all_pairs(n_features):
        size = np.abs(Pairs(uncertainty.tested, first, second).statistic)
        first, second, size = (each[size >= least] for each in (first, second, size))
        if len(size) + sum(each.shape[1] for each in found) > MOST_CANDIDATES:
            raise CorrPipelineError(
                f"Over {MOST_CANDIDATES:,} pairs may be linked, which is too many to list. A common factor links "
                "nearly all series. Ask for the direct links (partial=True), or take fewer series."
            )
        if len(size):
            p_values = 2 * scipy.special.ndtr(-size)
            found.append(np.stack([first, second, p_values, *uncertainty.judge(first, second, LEVEL)]))
    return np.hstack(found)


def find_links(estimation: Estimation, fdr: float, partial: bool) -> dict[str, np.ndarray]:
    """Return the columns of the list of links, surest first. Its series are positions among the kept ones."""
    check_number("fdr is a share from 1e-06 to 0.5", fdr, 1e-6, 0.5)
    uncertainty = Uncertainty(estimation, bool(partial))
    n = len(estimation.series.kept)
    n_pairs = n * (n - 1) // 2
    first, second, p_values, estimate, low, high, doubt = _candidates(uncertainty, n, n_pairs)
    ranks = np.arange(1, len(first) + 1)
    q_values = _q_values(p_values, np.sort(p_values) * n_pairs / ranks)
    if uncertainty.tensors is not None:
        surest = np.argsort(doubt, kind="stable")
        learnt = _q_values(doubt, np.maximum(doubt[surest].cumsum(), p_values[surest].cumsum() / _FALSE_P) / ranks)
        q_values = learnt.clip(q_values * min(n / _STRICT_FROM, 1), q_values * _ENOUGH)
    order = np.lexsort([-np.abs(estimate), q_values])[: np.count_nonzero(q_values <= fdr)]
    columns = {"first": first.astype(int), "second": second.astype(int), "estimate": estimate, "low": low, "high": high}
    return {name: values[order] for name, values in (columns | {"q_value": q_values}).items()}
