"""From the cleaned patches to one correlation matrix, G G' + R.

G holds each series' loadings on the table's leading modes, and carries the correlations between distant blocks. R is
the covariance that the modes leave, as a ``Chain``. That form misses structure which is neither local nor strong, and
which the first estimate, on the sample's own eigenvectors, does hold. So the two are mixed, by how well each fits.
"""

from collections.abc import Sequence

import numpy as np

from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.patches.chain import Chain, Link
from corr_pipeline.cleaning.patches.layout import Patch
from corr_pipeline.cleaning.patches.samples import PatchSample, leading_modes
from corr_pipeline.cleaning.updated import Updated
from corr_pipeline.estimators.base import Array, Sample

_EXPLAINED = 0.95  # the share taken of what the modes explain. With all, one that lies within a patch makes R singular.
_RIDGE = 3e-4  # on the neighbours, whose own patch may not share this one's nearly exact relations between them
_CHANCE_GAIN = 0.025  # in nats per series: what the chain seems to gain on noise, with far more series than rows
_CLEAR_GAIN = 0.2  # of one series, from which on it takes nothing of the first estimate's own variance


class Piece:
    """What a patch says of its g neighbours and m own series: m x k ``loadings``, and a ``residual`` of all g + m."""

    def __init__(self, patch: Patch, seen: PatchSample, cleaned: Array) -> None:
        """Split the patch's cleaned M x M matrix into what the leading modes explain, and the rest."""
        first = seen.sample.n_components
        values, vectors = np.linalg.eigh(seen.to_modes @ cleaned @ seen.to_modes.T + seen.remainder)
        # Of all whitenings, the symmetric one turns the modes least, so that every patch means the same by each.
        loadings = cleaned[first:] @ seen.to_modes.T @ (vectors * np.sqrt(_EXPLAINED / values)) @ vectors.T
        residual = cleaned[first:, first:] - loadings @ loadings.T
        count = len(patch.neighbours)
        residual[range(count), range(count)] += _RIDGE
        self.loadings = loadings[count:]
        self.residual = residual


def _strengthened(loadings: Array, chain: Chain, modes: Array, start: Factored) -> Array:
    """Raise each mode's loadings until it has the variance that the first estimate gives it, by at most a half.

    Each patch shrinks its loadings as if alone, though the whole table measures the mode's strength well.
    """
    wanted = np.sum(modes * (start.times(modes) - chain.times(modes)), axis=0)
    return loadings * np.sqrt(np.clip(wanted / (np.sum((modes.T @ loadings) ** 2, axis=1) + 1e-12), 1, 2))


def _shares_of_start(sample: Sample, start: Factored, chain: Chain, loadings: Array, variances: Array) -> Array:
    """Return how much of the first estimate each of the N series takes.

    A calibrated estimate expects a loss on new rows of half its log-determinant, plus a constant. The share is a half
    where the chain's gain by that measure is what chance gives it, and falls quickly with more. A series in a tight
    module takes none, however little the rest of the table gains.
    """
    n = sample.n_features
    core = np.eye(loadings.shape[1]) + loadings.T @ chain.solve(loadings)
    ours = chain.log_determinant() + np.linalg.slogdet(core)[1] - np.log(variances).sum()
    gain = (start.log_determinant() - ours) / (2 * n)
    chance = _CHANCE_GAIN * n / (n + sample.n_samples_per_pair)
    own_gains = np.log(chain.inverse_diagonal() * variances / start.inverse_diagonal()) / 2
    share = 0.5 - 0.51 * np.tanh((gain / chance - 1) / 2)
    return np.clip(share, 0, 1) * np.clip(2 - 2 * own_gains / _CLEAR_GAIN, 0, 1)


def join(sample: Sample, start: Factored, patches: Sequence[Patch], pieces: Sequence[Piece]) -> Updated:
    """Return the correlation matrix of the whole table, given its first estimate and a piece for each patch."""
    modes = leading_modes(sample)
    chain = Chain([Link.of(patch, piece.residual) for patch, piece in zip(patches, pieces, strict=True)])
    loadings: Array = np.empty(modes.shape)
    variances = np.empty(len(modes))
    for patch, piece in zip(patches, pieces, strict=True):
        loadings[patch.block] = piece.loadings
        variances[patch.block] = piece.residual.diagonal()[len(patch.neighbours) :]
    loadings = _strengthened(loadings, chain, modes, start)
    shares = _shares_of_start(sample, start, chain, loadings, variances + np.vecdot(loadings, loadings))
    if shares.any():
        own, theirs = start.as_factor_model()
        theirs = theirs[:, ::-1]
        count = modes.shape[1]
        leading = loadings + shares[:, None] * (theirs[:, :count] - loadings)
        loadings = np.hstack([leading, np.sqrt(shares)[:, None] * theirs[:, count:]])
        links = []
        for patch, piece in zip(patches, pieces, strict=True):
            kept = np.sqrt(1 - shares[patch.series])
            links.append(Link.of(patch, piece.residual * np.outer(kept, kept) + np.diag((shares * own)[patch.series])))
        chain = Chain(links)
    scale = (chain.diagonal() + np.vecdot(loadings, loadings)) ** -0.5
    return Updated(chain, scale, loadings * scale[:, None], np.eye(loadings.shape[1]))
